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

from platformdirs import user_cache_path

from stepturn.errors import EngineError, InputError

OLDEST_STAN = (2, 35)  # the first whose Laplace method saves its Hessian
INSTALL_CMDSTAN = (
    "Install CmdStan with `conda install -c conda-forge cmdstan` or "
    "`python -m cmdstanpy.install_cmdstan`, or set CMDSTAN to its folder."
)


@dataclass(frozen=True)
class Toolchain:
    engine: str  # embedded or cmdstan
    folder: Path  # the httpstan package, or CmdStan
    version: tuple[int, ...]

    @property
    def stan_version(self) -> str:
        return ".".join(map(str, self.version))


def cache_folder() -> Path:
    return Path(os.environ.get("STEPTURN_CACHE") or user_cache_path("stepturn")).absolute()


def find_embedded() -> Toolchain:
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
    import cmdstanpy  # slow to import

    try:
        folder = Path(cmdstanpy.cmdstan_path()).absolute()
    except ValueError:
        given = os.environ.get("CMDSTAN")
        found = f"CMDSTAN is {given}, which is no built CmdStan" if given else "No CmdStan is found"
        raise EngineError(f"{found}. {INSTALL_CMDSTAN}") from None
    toolchain = Toolchain("cmdstan", folder, cmdstanpy.cmdstan_version() or ())
    if toolchain.version and toolchain.version < OLDEST_STAN:
        raise EngineError(
            f"The CmdStan in {folder} is {toolchain.stan_version}, and stepturn needs "
            f"{'.'.join(map(str, OLDEST_STAN))} or newer. {INSTALL_CMDSTAN}"
        )
    return toolchain


def choose_toolchain() -> Toolchain:
    finders = {"embedded": find_embedded, "cmdstan": find_cmdstan}
    wanted = os.environ.get("STEPTURN_ENGINE", "").strip().lower()
    if wanted == "portable":
        raise EngineError(
            "This version has no portable engine. Set STEPTURN_ENGINE to embedded or cmdstan, "
            "or unset it."
        )
    if wanted:
        if wanted not in finders:
            raise InputError(f"STEPTURN_ENGINE is '{wanted}'. Set it to embedded or cmdstan.")
        return finders[wanted]()
    reasons = []
    for finder in finders.values():
        try:
            return finder()
        except EngineError as error:
            reasons.append(str(error))
    raise EngineError("\n".join(["There is no Stan to fit with.", *reasons]))


def install_compiler() -> str:
    if sys.platform == "darwin":
        return "Install Apple's with `xcode-select --install`."
    if sys.platform == "win32":
        return "Install one with `conda install -c conda-forge cmdstan`, which brings it."
    return (
        "Install g++ 9 or newer: `sudo apt install g++ make` on Debian and Ubuntu, `sudo dnf "
        "install gcc-c++ make` on Fedora and Red Hat, or `module load gcc` on a cluster."
    )


def find_compiler() -> list[str]:
    """The command that CXX names, or else the first of the usual ones."""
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
