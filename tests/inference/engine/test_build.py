import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from command import python, stepturn, succeeded
from stepturn.errors import EngineError, InputError
from stepturn.inference.engine.build import KERNEL, PLAIN, ensure_built, executable_path
from stepturn.inference.engine.progress import Progress
from stepturn.inference.engine.toolchain import choose_toolchain


@pytest.fixture
def empty_cache(toolchain, tmp_path, monkeypatch):
    monkeypatch.setenv("STEPTURN_CACHE", str(tmp_path / "a cache"))
    return tmp_path / "a cache"


def test_a_missing_compiler_is_told_what_to_install(empty_cache, tmp_path, monkeypatch):
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(EngineError, match=r"No C\+\+ compiler.*[Ii]nstall"):
        ensure_built(choose_toolchain())


def test_a_failed_build_names_its_cause_and_leaves_no_program(empty_cache, tmp_path, monkeypatch):
    compiler = tmp_path / "old-g++"
    compiler.write_text("#!/bin/sh\necho 'error: unrecognized option -std=c++17'\nexit 1\n")
    compiler.chmod(0o755)
    monkeypatch.setenv("CXX", str(compiler))
    with pytest.raises(
        EngineError, match=r"(?s)unrecognized option.*C\+\+17.*[Ii]nstall"
    ) as caught:
        ensure_built(choose_toolchain())
    assert not executable_path(choose_toolchain()).exists()
    (log,) = empty_cache.glob("*.log")
    assert str(log) in str(caught.value)


def test_two_studies_that_build_at_once_share_one_build(kernel, empty_cache, tmp_path):
    """The compiler is played by a script that hands over the real program."""
    if choose_toolchain().engine != "embedded":
        pytest.skip("CmdStan's make would not take the script for a compiler")
    compiler = tmp_path / "slow-g++"
    links = f"echo >> '{tmp_path}/calls'\nsleep 2\ncp '{kernel}' model\n"
    compiler.write_text(f"#!/bin/sh\ncase $* in *' -c '*) exit; esac\n{links}")
    compiler.chmod(0o755)
    code = "from stepturn.inference.engine import choice; print(choice.ready_engine().executable)"
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(python, "-c", code, cwd=tmp_path, CXX=compiler) for _ in range(2)]
    built = executable_path(choose_toolchain())
    assert [succeeded(run.result()).stdout.splitlines()[-1] for run in runs] == [str(built)] * 2
    assert (tmp_path / "calls").read_text() == "\n"
    assert built.read_bytes() == kernel.read_bytes()


@pytest.mark.parametrize("damage", ["cut short", "a changed byte", "not executable", "no library"])
def test_a_damaged_program_is_built_again(kernel, empty_cache, tmp_path, monkeypatch, damage):
    if choose_toolchain().engine != "embedded":
        pytest.skip("CmdStan's make would not take the script for a compiler")
    compiler, said = tmp_path / "quick-g++", []
    compiler.write_text(f"#!/bin/sh\ncase $* in *' -c '*) exit; esac\ncp '{kernel}' model\n")
    compiler.chmod(0o755)
    monkeypatch.setenv("CXX", str(compiler))
    built, whole = ensure_built(choose_toolchain()), kernel.read_bytes()
    {
        "cut short": lambda: built.write_bytes(whole[:100_000]),
        "a changed byte": lambda: built.write_bytes(whole[:-1] + bytes([whole[-1] ^ 1])),
        "not executable": lambda: built.chmod(0o644),
        "no library": lambda: next(built.parent.glob("libtbb*")).unlink(),
    }[damage]()
    assert ensure_built(choose_toolchain(), say=said.append).read_bytes() == whole
    assert "is damaged" in said[0]
    subprocess.run([built, "info"], check=True, capture_output=True)


def test_a_built_program_needs_no_compiler(kernel, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    assert ensure_built(choose_toolchain()) == kernel


def test_the_two_likelihoods_are_cached_apart(toolchain):
    assert executable_path(toolchain, KERNEL) != executable_path(toolchain, PLAIN)


def test_a_bad_choice_of_engine(monkeypatch, tmp_path):
    monkeypatch.setenv("STEPTURN_ENGINE", "fast")
    with pytest.raises(InputError, match="embedded or cmdstan"):
        choose_toolchain()
    monkeypatch.setenv("STEPTURN_ENGINE", "cmdstan")
    monkeypatch.setenv("CMDSTAN", str(tmp_path))
    with pytest.raises(EngineError, match="Install CmdStan"):
        choose_toolchain()


def test_doctor(kernel, toolchain, tmp_path):
    healthy = stepturn("doctor", cwd=tmp_path)
    assert healthy.returncode == 0
    assert "with the model built" in healthy.stdout
    named = {"STEPTURN_ENGINE": toolchain.engine, "STEPTURN_CACHE": tmp_path}
    ill = stepturn("doctor", cwd=tmp_path, CXX="no-such-compiler", **named)
    assert ill.returncode == 1
    assert "PROBLEM  compiler" in ill.stdout
    assert "nstall" in ill.stdout


def test_progress_counts_all_chains_and_estimates_the_time_left():
    said, times = [], iter([0, 1, 30, 31, 600])
    progress = Progress(4000, said.append, lambda: next(times))
    for chain, iteration in [(1, 10), (2, 990), (1, 20), (1, 1010)]:
        print(f"Chain [{chain}] Iteration: {iteration:4} / 2000 [  1%]  (Warmup)", file=progress)
    assert said == ["sampling 25%, about 2 min left", "sampling 50%, about 10 min left"]
