"""`stepturn doctor`: what this machine has, and how to mend what it lacks."""

import os
import platform
import subprocess
from collections.abc import Callable
from importlib import metadata

from stepturn import __version__
from stepturn.errors import EngineError, StepturnError
from stepturn.inference.engine.build import executable_path, is_whole
from stepturn.inference.engine.choice import choose_engine
from stepturn.inference.engine.toolchain import (
    choose_toolchain,
    find_compiler,
    find_portable,
    install_compiler,
    wanted_engine,
)
from stepturn.own_files import SNAKEFILE, STAN, cache_folder

LIBRARIES = ["snakemake", "cmdstanpy", "arviz", "numpy", "pandas", "scipy", "numba", "formulaic"]


def _engine() -> str:
    engine = choose_engine()
    named = f"{engine.toolchain.engine}, with Stan {engine.toolchain.stan_version}"
    if not engine.is_portable:
        return named
    try:
        import stanli
    except (ImportError, OSError) as error:
        raise EngineError(f"stanli does not load: {error}. Reinstall stepturn.") from None
    named += f" in stanli {stanli.__version__}. It is many times slower than a compiled engine."
    return f"{named} {' '.join(engine.obstacle.splitlines())}".strip()


def _holds(question: Callable[[], object]) -> bool:
    """An error is for another line to report."""
    try:
        return bool(question())
    except StepturnError:
        return False


def _is_portable() -> bool:
    return _holds(lambda: choose_engine().is_portable)


def _is_built() -> bool:
    return _holds(lambda: is_whole(executable_path(choose_toolchain())))


def _compiler() -> str:
    if _is_portable():
        return "not needed by the portable engine"
    try:
        compiler = find_compiler()
        probe = [*compiler, "-std=c++17", "-fsyntax-only", "-x", "c++", "-"]
        if subprocess.run(probe, input=b"#include <optional>\n", capture_output=True).returncode:
            raise EngineError(f"{compiler[0]} cannot compile C++17. {install_compiler()}")
    except EngineError as error:
        if _is_built():
            return f"not needed until stepturn is upgraded, as the model is built. {error}"
        if _holds(lambda: not wanted_engine() and find_portable()):
            return f"unusable, so fits will take the slower portable engine. {error}"
        raise
    version = subprocess.run([*compiler, "--version"], capture_output=True, text=True).stdout
    return version.partition("\n")[0]


def _cache() -> str:
    folder = cache_folder()
    if _is_portable():
        return "not needed by the portable engine"
    if _is_built():
        executable = executable_path(choose_toolchain())
        try:
            subprocess.run([executable, "info"], capture_output=True, check=True)
        except (OSError, subprocess.CalledProcessError):
            raise EngineError(
                f"The built model does not run. Delete {executable.parent} to have it built again."
            ) from None
        return f"{folder}, with the model built"
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise EngineError(f"Cannot write to {folder}. Set STEPTURN_CACHE to another folder.")
    return f"{folder}; the first run builds the model there, in about two minutes"


def _workflow() -> str:
    if not SNAKEFILE.is_file() or not (STAN / "hmm.stan").is_file():
        raise StepturnError("The Snakefile or the Stan sources are missing. Reinstall stepturn.")
    return str(SNAKEFILE)


def _versions() -> str:
    try:
        libraries = [f"{name} {metadata.version(name)}" for name in LIBRARIES]
    except metadata.PackageNotFoundError as error:
        raise StepturnError(f"{error.name} is missing. Reinstall stepturn.") from None
    python = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
    return ", ".join([f"stepturn {__version__}", python, *libraries])


def examine() -> bool:
    """Print one line for each part, and say whether a fit can run."""
    parts: dict[str, Callable[[], str]] = {
        "engine": _engine,
        "compiler": _compiler,
        "cache": _cache,
        "workflow": _workflow,
        "versions": _versions,
    }
    healthy = True
    for name, look in parts.items():
        try:
            print(f"ok       {name}: {look()}")
        except StepturnError as error:
            print(f"PROBLEM  {name}: {error}")
            healthy = False
    return healthy
