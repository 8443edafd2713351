"""All that stepturn needs has wheels, and httpstan is asked for exactly where it has one."""

import tomllib

import pytest
from packaging.requirements import Requirement

from command import ROOT, succeeded
from command import python as run_python

# From its list of files: the versions with a wheel for each system, processor and Python.
BOTH = {"3.11": ["4.13.0"], "3.12": ["4.13.0", "4.17.0"], "3.13": ["4.13.0", "4.17.0"]}
WHEELS = {
    ("darwin", "x86_64"): {"3.11": ["4.13.0"], "3.12": ["4.13.0"], "3.13": ["4.13.0"]},
    ("darwin", "arm64"): BOTH,
    ("linux", "x86_64"): BOTH,
}
OLDEST_DARWIN = {"x86_64": 22, "arm64": 23}  # macOS 13 and 14


def asked(lines, **machine):
    requirements = [Requirement(line) for line in lines if line.startswith("httpstan")]
    return [one.specifier for one in requirements if one.marker.evaluate(machine)]


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
def test_the_requirement_and_the_pins_follow_the_wheels(python):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    pins = (ROOT / "envs" / "requirements.txt").read_text().splitlines()
    macs = [("darwin", kind, darwin) for kind in OLDEST_DARWIN for darwin in range(19, 27)]
    for system, kind, darwin in [*macs, ("linux", "x86_64", 0), ("linux", "aarch64", 0)]:
        machine = {
            "sys_platform": system,
            "platform_machine": kind,
            "platform_version": f"Darwin Kernel Version {darwin}.6.0: …" if darwin else "#1 SMP",
            "python_version": python,
            "python_full_version": f"{python}.2",
        }
        too_old = darwin and darwin < OLDEST_DARWIN[kind]
        versions = [] if too_old else WHEELS.get((system, kind), {}).get(python, [])
        for lines in (project, pins):
            wanted = asked(lines, **machine)
            assert len(wanted) == bool(versions), machine
            assert all(list(specifier.filter(versions)) for specifier in wanted), machine


@pytest.mark.slow
@pytest.mark.parametrize("python", ["3.11", "3.13"])
@pytest.mark.parametrize(
    "system",
    [
        *("x86_64-manylinux_2_28", "aarch64-manylinux_2_28", "x86_64-pc-windows-msvc"),
        *("x86_64-apple-darwin", "aarch64-apple-darwin"),
    ],
)
def test_the_pins_resolve_from_wheels(system, python):
    """Snakemake's connection-pool has no wheel, but is plain Python. This needs the network."""
    pytest.importorskip("uv")
    resolve = "-m", "uv", "pip", "compile", "pyproject.toml", "-c", "envs/requirements.txt"
    machine = "--python-version", python, "--python-platform", system
    wheels = "--only-binary", ":all:", "--no-binary", "connection-pool"
    done = run_python(*resolve, *machine, *wheels, cwd=ROOT, MACOSX_DEPLOYMENT_TARGET="14.0")
    assert "numba==" in succeeded(done).stdout
