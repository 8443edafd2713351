"""Find the peers that are installed. Nothing is fetched."""

import os
import subprocess
from dataclasses import dataclass

from workers import HERE, Command

from stepturn.errors import EngineError
from stepturn.inference.engine import toolchain


@dataclass(frozen=True)
class Peer:
    command: Command
    version: str | None  # None if it is not installed
    remedy: str


def _output(command: Command) -> str | None:
    try:
        done = subprocess.run(
            command.words, env=os.environ | command.variables, capture_output=True, text=True
        )
    except OSError:
        return None
    return None if done.returncode else done.stdout.strip()


def find_numpyro(python: str, path: str | None) -> Peer:
    variables = {"PYTHONPATH": path} if path else {}
    probe = (
        "from importlib.metadata import version as v;"
        "print('NumPyro', v('numpyro'), 'on JAX', v('jax'))"
    )
    return Peer(
        Command([python, HERE / "peers" / "numpyro_model.py"], variables),
        _output(Command([python, "-c", probe], variables)),
        "Run `pip install numpyro` in an environment of its own, and name that one's Python "
        "with --jax-python.",
    )


def find_r_package(name: str) -> Peer:
    probe = f'cat("{name}", format(packageVersion("{name}")), "on R", format(getRversion()))'
    return Peer(
        Command(["Rscript", HERE / "peers" / f"{name.lower()}.R"]),
        _output(Command(["Rscript", "-e", probe])),
        f'Install R, and run `install.packages("{name}")` in it. R_LIBS can name its library.',
    )


def find_portable() -> Peer:
    """stepturn's own portable engine, which says itself what it lacks."""
    try:
        found = toolchain.find_portable()
    except EngineError as error:
        return Peer(Command([]), None, str(error))
    return Peer(Command([]), f"The portable engine, on Stan {found.stan_version}", "")
