"""Compile a Stan program once for each user, into a cache."""

import hashlib
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from stepturn.errors import EngineError
from stepturn.inference.engine.toolchain import (
    Toolchain,
    find_compiler,
    install_compiler,
)
from stepturn.own_files import BUILT, STAN, cache_folder, digest, files_under

# No -march: the kernel picks its instructions at run time, so the program runs on any node.
FLAGS = ["-std=c++17", "-w", "-pthread", "-D_REENTRANT", "-DBOOST_DISABLE_ASSERTS", "-DNDEBUG"]
# Stan's part gains nothing from -O3. GCC would let its heap double before it frees any; so it
# frees none below 1.5 GB, and often above.
STAN_FLAGS = ["-O2", "--param=ggc-min-heapsize=1500000", "--param=ggc-min-expand=15"]
EXECUTABLE = "model.exe" if sys.platform == "win32" else "model"
_SUMS = "checksums.json"
# On a cluster, names a folder among the results, since the nodes may not see the user's cache.
SHARED_VARIABLE = "STEPTURN_SHARED_ENGINE"


@dataclass(frozen=True)
class Program:
    """Name a Stan file, and the folder of stan/ that gives it its likelihoods."""

    file: Path = STAN / "hmm.stan"
    likelihood: str = "kernel"

    @property
    def folders(self) -> tuple[str, ...]:
        """List the folders of stan/ that it includes."""
        return "functions", "general", self.likelihood


KERNEL, PLAIN = Program(), Program(likelihood="plain")


def executable_path(toolchain: Toolchain, program: Program = KERNEL) -> Path:
    """Return where the built program is or will be."""
    if toolchain.folder.parent == BUILT:
        return toolchain.folder / EXECUTABLE
    sources = [program.file, STAN / "main.cpp", STAN / "lean.hpp"]
    sources += [file for name in program.folders for file in files_under(STAN / name)]
    # A program that CmdStan built loads a library from CmdStan's folder.
    origin = toolchain.folder if toolchain.engine == "cmdstan" else FLAGS + STAN_FLAGS
    machine = platform.system(), platform.machine(), platform.libc_ver()
    key = hashlib.sha256(repr((digest(sources), origin, machine)).encode()).hexdigest()[:16]
    return cache_folder() / f"{toolchain.engine}-{toolchain.stan_version}-{key}" / EXECUTABLE


def _place_of_use(cached: Path) -> Path:
    shared = os.environ.get(SHARED_VARIABLE)
    return Path(shared, cached.parent.name, EXECUTABLE) if shared else cached


def is_whole(executable: Path) -> bool:
    """Tell whether the program may be run, and its files are as they were built."""
    try:
        sums = json.loads(executable.with_name(_SUMS).read_bytes())
        intact = all(_checksum(executable.with_name(name)) == sums[name] for name in sums)
        return intact and os.access(executable, os.X_OK)
    except (OSError, ValueError, TypeError):
        return False


def _checksum(file: Path) -> int:
    return zlib.crc32(file.read_bytes())


def is_in_place(toolchain: Toolchain) -> bool:
    """Tell whether the program is where the fits look for it."""
    return is_whole(_place_of_use(executable_path(toolchain)))


def is_built(toolchain: Toolchain) -> bool:
    """Tell whether the program is there or in the cache."""
    return is_in_place(toolchain) or is_whole(executable_path(toolchain))


def require_tools(toolchain: Toolchain) -> None:
    """Raise an error unless the commands that a build runs are found."""
    if toolchain.engine == "cmdstan" and sys.platform == "win32":
        return  # cmdstanpy finds its own
    find_compiler()
    if toolchain.engine == "cmdstan" and not shutil.which(os.environ.get("MAKE", "make")):
        raise EngineError(f"CmdStan needs `make`, which is not found. {install_compiler()}")


def ensure_built(
    toolchain: Toolchain, program: Program = KERNEL, say: Callable[[str], None] = print
) -> Path:
    """Build the program unless that has been done, and return its path."""
    cached = executable_path(toolchain, program)
    used = _place_of_use(cached)
    if not is_whole(used):
        if toolchain.folder.parent == BUILT and not is_whole(cached):
            raise EngineError(f"The engine in {cached.parent} is damaged. Install stepturn again.")
        if cached.exists() and not is_whole(cached):
            say("the built Stan model is damaged or out of date, so it is built again")
        _make_once(cached, lambda: _build_into(cached.parent, toolchain, program, say), say)
        _make_once(used, lambda: _install(list(cached.parent.iterdir()), used.parent), say)
    return used


def _make_once(executable: Path, make: Callable[[], None], say: Callable[[str], None]) -> None:
    if is_whole(executable):
        return
    folder = executable.parent
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(f"{folder}.lock")
        try:
            held = lock.acquire(timeout=0)
        except Timeout:
            say("waiting for another run, which is building the Stan model")
            held = lock.acquire()
        with held:
            if not is_whole(executable):
                make()
    except OSError as error:
        raise EngineError(
            f"Cannot build Stan into {folder.parent}: {error}. Set STEPTURN_CACHE to a folder "
            "that you can write to and that has 100 MB free."
        ) from None


def _install(files: list[Path], folder: Path) -> None:
    """Make the folder appear whole or not at all."""
    staging = Path(f"{folder}.partial")
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    for file in files:
        shutil.copy(file, staging)
    sums = {file.name: _checksum(file) for file in files if file.name != _SUMS}
    (staging / _SUMS).write_text(json.dumps(sums))
    shutil.rmtree(folder, ignore_errors=True)
    staging.rename(folder)


def _build_into(
    folder: Path, toolchain: Toolchain, program: Program, say: Callable[[str], None]
) -> None:
    build = _build_embedded if toolchain.engine == "embedded" else _build_with_cmdstan
    require_tools(toolchain)  # fail before promising anything
    say(
        f"building the Stan model with the {toolchain.engine} engine. This takes about two "
        "minutes and 2.5 GB of memory, once for this machine."
    )
    # Away from the cache, whose path may hold a space, which make cannot take.
    with tempfile.TemporaryDirectory(prefix="stepturn-build-") as scratch:
        work = Path(scratch)
        for part in program.folders:
            shutil.copytree(STAN / part, work / part, copy_function=shutil.copyfile)
            (work / part).chmod(0o700)
        shutil.copyfile(program.file, work / "model.stan")
        try:
            products = build(work, toolchain, program)
        except _CompilerFailed as failure:
            log = Path(f"{folder}.log")
            log.write_text(str(failure), encoding="utf-8")
            raise EngineError(_explain(str(failure), log)) from None
        _install(products, folder)


class _CompilerFailed(Exception):
    """Holds all that the failed command printed."""


def _run(command: list[str], folder: Path) -> None:
    done = subprocess.run(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False
    )
    if done.returncode:
        output = done.stdout.decode(errors="replace")
        raise _CompilerFailed(f"{output}\n{' '.join(command)}\nended with {done.returncode}.")


def _build_embedded(work: Path, toolchain: Toolchain, program: Program) -> list[Path]:
    stanc = [str(toolchain.folder / "stanc"), "--allow-undefined", "--o=model.hpp", "model.stan"]
    _run([*stanc, f"--include-paths=.,{program.likelihood}"], work)
    generated = (work / "model.hpp").read_text(encoding="utf-8")
    each_way = "log_prob_impl<propto__, jacobian__>(params_r, params_i,"
    (work / "model.hpp").write_text(
        generated.replace(each_way, "::one_density(*this, params_r,"), encoding="utf-8"
    )
    shutil.copyfile(STAN / "main.cpp", work / "main.cpp")
    densities = sorted(set(re.findall(r"stan::math::(\w+_lp[dm]f)\b", generated)))
    (work / "lean.hpp").write_text(
        (STAN / "lean.hpp").read_text(encoding="utf-8")
        + "".join(f"#include <stan/math/prim/prob/{name}.hpp>\n" for name in densities),
        encoding="utf-8",
    )
    compiler = [*find_compiler(), *FLAGS]
    headers = f"-I{toolchain.folder / 'include'}"
    parts = {"main.o": [*STAN_FLAGS, headers, "-include", "lean.hpp", "main.cpp"]}
    if program.likelihood == "kernel":
        parts["main.o"] += ["-DSTEPTURN_KERNEL_APART", "-include", "kernel/likelihood.hpp"]
        parts["kernel.o"] = ["-O3", "-x", "c++", "kernel/evaluate.hpp"]
    commands = [[*compiler, "-c", *flags, "-o", name] for name, flags in parts.items()]
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda command: _run(command, work), commands))
    libraries = toolchain.folder / "lib"
    beside = "@loader_path" if sys.platform == "darwin" else "$ORIGIN"
    link = [f"-L{libraries}", "-ltbb", f"-Wl,-rpath,{beside}"]
    _run([*compiler, *parts, "-o", EXECUTABLE, *link], work)
    # With its own copy of TBB, the program outlives the environment that built it.
    return [work / EXECUTABLE, *libraries.glob("libtbb.so.*"), *libraries.glob("libtbb.dylib")]


def _build_with_cmdstan(work: Path, toolchain: Toolchain, program: Program) -> list[Path]:
    import cmdstanpy

    header = work / "kernel" / "likelihood.hpp" if program.likelihood == "kernel" else None
    try:
        built = cmdstanpy.compile_stan_file(
            work / "model.stan",
            stanc_options={"include-paths": [str(work), str(work / program.likelihood)]},
            user_header=header,
        )
    except (ValueError, RuntimeError) as error:
        raise _CompilerFailed(str(error)) from None
    return [Path(built)]


def _explain(output: str, log: Path) -> str:
    if any(sign in output for sign in ("Killed", "out of memory", "ended with -9")):
        remedy = "The compiler ran out of memory: it needs 2.5 GB."
    elif "No space left" in output:
        remedy = "The disk is full. Free some space, or set TMPDIR to a folder on another disk."
    else:
        remedy = f"Stan needs a working C++17 compiler; CXX chooses which. {install_compiler()}"
    cause = next((line for line in output.splitlines() if "error" in line.lower()), "")
    return f"Building the Stan model failed. {cause[:300]}\n{remedy}\nThe full output is in {log}."
