"""Find a Stan to build with, and a C++ compiler."""

import importlib.util
import os
import platform
import re
import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from stepturn.errors import EngineError, InputError
from stepturn.own_files import BUILT

OLDEST_STAN = (2, 35)  # the first whose Laplace method saves its Hessian
STAN_IN_STANLI = (2, 40)  # of the stanc in stanli 0.24, which has no way to ask
INSTALL_CMDSTAN = (
    "Install CmdStan with `conda install -c conda-forge cmdstan` or "
    "`python -m cmdstanpy.install_cmdstan`, or set CMDSTAN to its folder."
)


@dataclass(frozen=True)
class Toolchain:
    """Describe one installed Stan."""

    engine: str  # embedded, cmdstan or portable
    folder: Path  # the httpstan package or a wheel's built engine, CmdStan, or stanli
    version: tuple[int, ...]

    @property
    def stan_version(self) -> str:
        """Write the version with dots."""
        return ".".join(map(str, self.version))


def find_embedded() -> Toolchain:
    """Find the engine that a wheel carries, or else httpstan's Stan."""
    for folder in BUILT.glob("embedded-*"):
        return Toolchain("embedded", folder, tuple(map(int, folder.name.split("-")[1].split("."))))
    spec = importlib.util.find_spec("httpstan")
    if spec is None or spec.origin is None:
        raise EngineError(
            f"The embedded engine needs the httpstan package, which is not installed on this "
            f"{platform.system()} {platform.machine()} machine. It has wheels for x86-64 Linux "
            "and for macOS: `pip install httpstan`."
        )
    folder = Path(spec.origin).parent
    header = (folder / "include" / "stan" / "version.hpp").read_text()
    version = re.findall(r"#define STAN_(?:MAJOR|MINOR|PATCH) (\d+)", header)
    return Toolchain("embedded", folder, tuple(map(int, version)))


def find_cmdstan() -> Toolchain:
    """Find the user's CmdStan."""
    import cmdstanpy  # slow to import

    try:
        folder = Path(cmdstanpy.cmdstan_path()).absolute()
    except ValueError:
        given = os.environ.get("CMDSTAN")
        cause = f"CMDSTAN is {given}, which is no built CmdStan" if given else "No CmdStan is found"
        raise EngineError(f"{cause}. {INSTALL_CMDSTAN}") from None
    toolchain = Toolchain("cmdstan", folder, cmdstanpy.cmdstan_version() or ())
    if toolchain.version and toolchain.version < OLDEST_STAN:
        raise EngineError(
            f"The CmdStan in {folder} is {toolchain.stan_version}, and stepturn needs "
            f"{'.'.join(map(str, OLDEST_STAN))} or newer. {INSTALL_CMDSTAN}"
        )
    return toolchain


def find_portable() -> Toolchain:
    """Find the stanli interpreter."""
    spec = importlib.util.find_spec("stanli")
    if spec is None or spec.origin is None:
        raise EngineError(
            "The portable engine needs the stanli package, which is not installed. It has wheels "
            "for Linux and macOS on x86-64 and ARM, and for Windows on x86-64: "
            "`pip install 'stanli==0.24.*'`."
        )
    return Toolchain("portable", Path(spec.origin).parent, STAN_IN_STANLI)


def wanted_engine() -> str:
    """Return the engine that the user named, if any."""
    wanted = os.environ.get("STEPTURN_ENGINE", "").strip().lower()
    if wanted not in ("", "embedded", "cmdstan", "portable"):
        raise InputError(
            f"STEPTURN_ENGINE is '{wanted}'. Set it to portable, embedded or cmdstan, or unset it."
        )
    return wanted


def choose_toolchain() -> Toolchain:
    """Find a Stan that compiles. engine.choice weighs it against the portable engine."""
    finders = {"embedded": find_embedded, "cmdstan": find_cmdstan}
    if (wanted := wanted_engine()) == "portable":
        raise EngineError("STEPTURN_ENGINE is portable, and this needs a compiled engine.")
    if wanted:
        return finders[wanted]()
    reasons = []
    for finder in finders.values():
        try:
            return finder()
        except EngineError as error:
            reasons.append(str(error))
    raise EngineError("\n".join(["There is no Stan to compile with.", *reasons]))


def install_compiler() -> str:
    """Say how to install a compiler on this system."""
    if sys.platform == "darwin":
        return "Install Apple's with `xcode-select --install`."
    if sys.platform == "win32":
        return "Install one with `conda install -c conda-forge cmdstan`, which brings it."
    return (
        "Install g++ 9 or newer: `sudo apt install g++ make` on Debian and Ubuntu, `sudo dnf "
        "install gcc-c++ make` on Fedora and Red Hat, or `module load gcc` on a cluster."
    )


def find_compiler() -> list[str]:
    """Return the command that CXX names, or else the first of the usual ones."""
    if chosen := shlex.split(os.environ.get("CXX", "")):
        if path := shutil.which(chosen[0]):
            return [str(Path(path).absolute()), *chosen[1:]]
        raise EngineError(
            f"CXX names the C++ compiler '{chosen[0]}', which is not found. Unset CXX, or "
            f"install a compiler. {install_compiler()}"
        )
    for name in ("g++", "clang++", "c++"):
        if path := shutil.which(name):
            return [path]
    raise EngineError(
        f"No C++ compiler is found, and Stan needs one to build the model. {install_compiler()}"
    )
