"""What `stepturn run` adds to the user's arguments, as Snakemake's own parser reads it."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from snakemake.cli import parse_args
from snakemake.utils import available_cpu_count

from command import in_process
from stepturn.commands.profiles import with_profiles
from stepturn.commands.snakemake_command import only_looks, snakemake_command
from stepturn.own_files import PROFILES
from studies import RUN, write_study

SUBMIT = "--cluster-generic-submit-cmd"
HERE = available_cpu_count()


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.delenv("SNAKEMAKE_PROFILE", raising=False)


def profile(folder, text):
    Path(folder).mkdir(parents=True)
    Path(folder, "config.yaml").write_text(text)


def parsed(*arguments):
    command = snakemake_command(with_profiles(arguments, None), Path("config.json"), Path("study"))
    return parse_args(command[command.index("snakemake") + 1 :])[1]


@pytest.mark.parametrize("named_by", ["variable", "option", "the working folder"])
@pytest.mark.parametrize(
    ("text", "cores"),
    [("executor: slurm\njobs: 5", None), ("cores: 77", "77"), ("printshellcmds: true", HERE)],
)
def test_only_a_local_run_is_held_to_this_machines_cores(monkeypatch, named_by, text, cores):
    profile("profiles/default" if named_by == "the working folder" else "snakemake/site", text)
    if named_by == "variable":
        monkeypatch.setenv("SNAKEMAKE_PROFILE", "site")
    found = parsed(*["--profile", "site"] * (named_by == "option"))
    assert str(found.cores) == str(cores)
    assert (found.ignore_incomplete, found.nolock) == (True, True)


def test_the_variable_may_name_a_packaged_profile_and_an_option_wins(monkeypatch):
    monkeypatch.setenv("SNAKEMAKE_PROFILE", "generic")
    assert parsed(SUBMIT, "qsub").executor == "cluster-generic"
    assert with_profiles([], "none") == ["--profile=none"]


@pytest.mark.parametrize(
    ("more", "cancel"),
    [
        ([SUBMIT, "sbatch --parsable"], "scancel"),
        ([f"{SUBMIT}=/opt/pbs/qsub -V"], "/opt/pbs/qdel"),
        ([SUBMIT, "qsub", "--cluster-generic-cancel-cmd=mine"], "mine"),
    ],
)
def test_the_generic_profile_gets_the_cancel_command_that_goes_with_its_submit(more, cancel):
    assert parsed("--profile=generic", *more).cluster_generic_cancel_cmd == cancel


@pytest.mark.parametrize("name", ["pbs", "sge"])
def test_a_status_script_is_found_in_a_path_with_a_space(tmp_path, name):
    copy = shutil.copytree(PROFILES / "generic" / name, tmp_path / "my tools" / name)
    command = parsed(f"--profile={copy}").cluster_generic_status_cmd
    assert subprocess.check_output(f"{command} '7'", shell=True, text=True) == "running\n"


def test_an_interpreter_with_a_space_in_its_path_is_reached_without_one(tmp_path, monkeypatch):
    python = Path(sys.executable).relative_to(sys.prefix)
    (prefix := tmp_path / "my tools").symlink_to(sys.prefix)
    monkeypatch.setattr(sys, "prefix", str(prefix))
    monkeypatch.setattr(sys, "executable", str(prefix / python))
    linked = snakemake_command(["--executor=slurm"], Path("config.json"), Path("study"))[0]
    code = "import sys, stepturn; print(sys.executable)"
    said = subprocess.check_output(f"{linked} -c {shlex.quote(code)}", shell=True, text=True)
    assert said.split() == [linked]


def test_a_users_group_settings_and_loggers_are_kept():
    profile("mine", "group-components:\n  theirs: 4")
    assert parsed("--profile=mine").group_components["theirs"] == 4
    command = snakemake_command(["--logger=rich"], Path("config.json"), Path("study"))
    assert command[-3:] == ["--logger", "stepturn", "rich"]


@pytest.mark.parametrize("word", ["-n", "-nc1", "-pn", "-np", "--dryrun", "--dag", "--list-rules"])
def test_runs_that_only_look(word):
    assert only_looks([word])


@pytest.mark.parametrize("word", ["-c1", "--nolock", "-Rn", "--touch", "-jn", "n"])
def test_runs_that_may_write(word):
    assert not only_looks([word])


def test_a_users_own_profile_wins_and_mistakes_are_named(tmp_path):
    write_study(tmp_path)
    assert with_profiles(["--profile", "generic", f"{SUBMIT}=qsub"], None)[1] == str(
        PROFILES / "generic"
    )
    profile("slurm", "")
    assert with_profiles([], "slurm") == ["--profile=slurm"]
    for name, message in {"slrum": "Did you mean 'slurm'?", "generic": "submit command"}.items():
        done = in_process(*RUN, "--profile", name, cwd=tmp_path)
        assert (done.returncode, done.stderr.count("\n")) == (2, 1)
        assert message in done.stderr
