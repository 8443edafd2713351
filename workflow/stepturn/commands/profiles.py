"""Find the Snakemake profile that a name stands for."""

import shutil
from collections.abc import Sequence
from pathlib import Path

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
_SUBMIT = "--cluster-generic-submit-cmd"


def _is_users_own(name: str) -> bool:
    """Looks where Snakemake does."""
    bases = (Path(), user_config_path("snakemake"), site_config_path("snakemake"))
    return any(
        (base / name).is_file()
        or any(any((base / name).glob(f"{stem}*.yaml")) for stem in ("config", "profile"))
        for base in bases
    )


def _find(name: str, arguments: Sequence[str]) -> str:
    if name == "none" or _is_users_own(name):
        return name
    if name not in PACKAGED:
        raise InputError(
            f"There is no profile '{name}', and no such folder with a config.yaml. "
            + suggest(name, PACKAGED)
        )
    folder, command = PACKAGED[name]
    if any(argument.startswith(_SUBMIT) for argument in arguments):
        return str(folder)
    if command is None:
        raise InputError(
            f'The generic profile needs your submit command, as in `-- {_SUBMIT} "qsub -V"`. '
            "For PBS or Grid Engine, use --profile pbs or --profile sge."
        )
    if not shutil.which(command):
        raise StepturnError(
            f"The {name} profile submits jobs with `{command}`, which is not found. Run this on "
            "the cluster's login node, or without --profile."
        )
    return str(folder)


def with_profiles(extra: Sequence[str], profile: str | None) -> list[str]:
    """Snakemake's arguments, with the folder of each packaged profile in place of its name."""
    words = ([] if profile is None else [f"--profile={profile}"]) + list(extra)
    for position, word in enumerate(words):
        if word.startswith("--profile="):
            words[position] = f"--profile={_find(word.partition('=')[2], extra)}"
        elif word == "--profile" and position + 1 < len(words):
            words[position + 1] = _find(words[position + 1], extra)
    return words
