"""Find the Snakemake profiles that are in force, and what they set."""

import os
import re
import shutil
from collections.abc import Sequence
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml
from platformdirs import site_config_path, user_config_path

from stepturn.errors import InputError, StepturnError, suggest
from stepturn.own_files import PROFILES

# Each packaged profile, and the command that it submits with.
PACKAGED = {
    "slurm": (PROFILES / "slurm", "sbatch"),
    "generic": (PROFILES / "generic", None),
    "pbs": (PROFILES / "generic" / "pbs", "qsub"),
    "sge": (PROFILES / "generic" / "sge", "qsub"),
}
SUBMIT = "cluster-generic-submit-cmd"
_FILE = re.compile(r"(profile|config)(\.v(?P<version>\d)\+)?\.yaml")


def given(arguments: Sequence[str], flag: str) -> list[str]:
    """List the values of one of Snakemake's options, written either way."""
    values = [after for word, after in pairwise(arguments) if word == f"--{flag}"]
    return values + [word.partition("=")[2] for word in arguments if word.startswith(f"--{flag}=")]


def _file_of(name: str) -> Path | None:
    """Looks where Snakemake does, and takes the file for the latest version."""
    for base in (Path(), user_config_path("snakemake"), site_config_path("snakemake")):
        if (base / name).is_file():
            return base / name
        named = (_FILE.fullmatch(file.name) for file in (base / name).glob("*.yaml"))
        if versions := [(match["version"] or "", match[0]) for match in named if match]:
            return base / name / max(versions)[1]
    return None


def _find(name: str, arguments: Sequence[str]) -> str:
    if name == "none" or _file_of(name):
        return name
    if name not in PACKAGED:
        raise InputError(
            f"There is no profile '{name}', and no such folder with a config.yaml. "
            + suggest(name, PACKAGED)
        )
    folder, command = PACKAGED[name]
    if not find_spec(
        f"snakemake_executor_plugin_{'slurm' if name == 'slurm' else 'cluster_generic'}"
    ):
        raise StepturnError(
            f"The {name} profile needs stepturn's extra `cluster`. In a clone, run `make cluster`, "
            "or elsewhere `pip install 'stepturn[cluster]'`."
        )
    if given(arguments, SUBMIT):
        return str(folder)
    if command is None:
        raise InputError(
            f'The generic profile needs your submit command, as in `-- --{SUBMIT} "qsub -V"`. '
            "For PBS or Grid Engine, use --profile pbs or --profile sge."
        )
    if not shutil.which(command):
        raise StepturnError(
            f"The {name} profile submits jobs with `{command}`, which is not found. Run this on "
            "the cluster's login node, or without --profile."
        )
    return str(folder)


def with_profiles(extra: Sequence[str], profile: str | None) -> list[str]:
    """Return Snakemake's arguments, with each packaged profile's folder in place of its name."""
    if profile is None and not given(extra, "profile"):
        profile = os.environ.get("SNAKEMAKE_PROFILE") or None
    words = ([] if profile is None else [f"--profile={profile}"]) + list(extra)
    for position, word in enumerate(words):
        if word.startswith("--profile="):
            words[position] = f"--profile={_find(word.partition('=')[2], extra)}"
        elif word == "--profile" and position + 1 < len(words):
            words[position + 1] = _find(words[position + 1], extra)
    return words


def profile_settings(arguments: Sequence[str]) -> dict[str, Any]:
    """Return what the profiles set, the workflow's last.

    As for Snakemake, a value that names a file in a profile's folder is that file.
    """
    named = (given(arguments, "workflow-profile") or ["default"])[-1]
    places = (path for path in (Path(named), Path("profiles", named)) if path.exists())
    settings: dict[str, Any] = {}
    for name in [*given(arguments, "profile"), str(next(places, "none"))]:
        if name == "none" or (file := _file_of(name)) is None:
            continue
        try:
            read = yaml.safe_load(file.read_bytes())
        except (OSError, yaml.YAMLError):
            continue  # Snakemake says what is wrong with it
        for key, value in read.items() if isinstance(read, dict) else ():
            beside = file.parent / str(value)
            settings[key] = beside if os.path.isfile(beside) else value  # noqa: PTH113
    return settings
