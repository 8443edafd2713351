"""The command that starts Snakemake: the user's arguments, and what stepturn adds to them."""

import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from stepturn.commands.profiles import SUBMIT, given, profile_settings
from stepturn.jobs.checksums import text_digest
from stepturn.own_files import DEFAULT_PROFILE, SNAKEFILE, cache_folder

CORES = "--cores="
_FLAGS = "-[nkpfFt]*"  # short ones without a value, which may be run together
_CHOOSES_CORES = re.compile(rf"{_FLAGS}[cj](\d+|all)?|--(cores|jobs)(=.*)?")
_LOOKS = "dry-?run|(d3)?dag|rulegraph|filegraph|(detailed-)?summary|lint|list(-[a-z-]+)?"
_ONLY_LOOKS = re.compile(rf"{_FLAGS}n([nkpfFtq]*|[nkpfFt]*[cj]\w*)|--({_LOOKS})(=.*)?")
_STATUS, _CANCEL = "cluster-generic-status-cmd", "cluster-generic-cancel-cmd"
_CANCELS = {"sbatch": "scancel", "qsub": "qdel", "bsub": "bkill"}


def only_looks(arguments: Sequence[str]) -> bool:
    """Say whether a run writes nothing, and so needs no lock. One that is missed here takes it."""
    return any(map(_ONLY_LOOKS.fullmatch, arguments))


def wants_its_output(arguments: Sequence[str]) -> bool:
    """Say whether the user asks anything of Snakemake but a number of cores."""
    return not all(re.fullmatch(r"(-[cj]|--(cores|jobs)=?)?(\d*|all)", word) for word in arguments)


def snakemake_command(arguments: Sequence[str], config: Path, study: Path) -> list[str]:
    """Return the whole command for a config, whose results have the hidden folder `study`."""
    profile = profile_settings(arguments)
    words = ["--executor" if word == "-e" else word for word in arguments]
    executor = (given(words, "executor") or [profile.get("executor", "local")])[-1]
    # A templated profile may set anything.
    on_cluster = executor not in ("local", "dryrun", "touch") or "__use_yte__" in profile
    python = _without_spaces(study) if on_cluster else sys.executable
    command = [python, "-P", "-m", "snakemake", *_defaults(profile), f"--configfile={config}"]
    has_cores = profile.keys() & {"cores", "jobs"} or any(map(_CHOOSES_CORES.fullmatch, arguments))
    if not (on_cluster or has_cores):  # or no job could ask for more than this machine has
        command += ["--cores=all"]
    command += [f"--snakefile={SNAKEFILE}", "--scheduler=greedy", "--keep-going"]
    command += _for_generic(arguments, profile)
    for word in arguments:  # Snakemake keeps only the last list of loggers
        listed = word == "--logger" or word.startswith("--logger=")
        command += ["--logger", "stepturn", *word.split("=", 1)[1:]] if listed else [word]
    return command


def _defaults(profile: Mapping[str, Any]) -> list[str]:
    """Spell out the default profile, which a user's own would hide, and add our logger."""
    defaults = yaml.safe_load(DEFAULT_PROFILE.read_bytes()).items()
    words = [f"--{key}" if value is True else f"--{key}={value}" for key, value in defaults]
    loggers = profile.get("logger") or []
    return [*words, "--logger", "stepturn", *([loggers] if isinstance(loggers, str) else loggers)]


def _for_generic(arguments: Sequence[str], profile: Mapping[str, Any]) -> list[str]:
    """Snakemake hands a profile's script to the shell unquoted, and has no cancel command of its
    own. The user's arguments come later, and so win."""
    scripts = (key for key in (SUBMIT, _STATUS) if isinstance(profile.get(key), Path))
    words = [f"--{key}={shlex.quote(str(profile[key]))}" for key in scripts]
    submit = str((given(arguments, SUBMIT) or [profile.get(SUBMIT, "")])[-1]).split()
    if submit and _CANCEL not in profile and (cancel := _CANCELS.get(Path(submit[0]).name)):
        words.append(f"--{_CANCEL}={Path(submit[0]).with_name(cancel)}")
    return words


def _without_spaces(study: Path) -> str:
    """Snakemake writes its interpreter's path into each job's script unquoted. If that path needs
    quotes, it is reached through a link that the nodes can see too."""
    python, name = Path(sys.executable), f"python-{text_digest(sys.prefix)[:8]}"
    if shlex.quote(str(python)) == str(python) or not python.is_relative_to(sys.prefix):
        return str(python)
    for link in (study.absolute() / name, cache_folder() / name):
        linked = str(link / python.relative_to(sys.prefix))
        if shlex.quote(linked) == linked:
            link.parent.mkdir(parents=True, exist_ok=True)
            if not link.is_symlink():
                link.symlink_to(sys.prefix)
            return linked
    return str(python)  # the Snakefile then refuses to submit
