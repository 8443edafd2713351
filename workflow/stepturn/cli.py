"""The `stepturn` command. Each command imports what it needs, so that the others start quickly."""

import contextlib
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from stepturn import __version__
from stepturn.errors import InputError, StepturnError

app = typer.Typer(
    help="From a tracking file to a checked Bayesian hidden Markov model of movement.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"stepturn {__version__}")
        raise typer.Exit


def _path(tracks: list[str]) -> str | list[str]:
    """A shell turns a glob without quotes into its files, which are one dataset."""
    return tracks if tracks[1:] else tracks[0]


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    context: typer.Context,
    tracks: Annotated[list[str] | None, typer.Argument(help="Tracking files.")] = None,
    config: Annotated[Path | None, typer.Option(help="A study, in place of a file.")] = None,
    states: Annotated[
        list[int] | None, typer.Option(metavar="N...", help="State counts.  [default: 2 3]")
    ] = None,
    transitions: Annotated[
        str | None, typer.Option(metavar="FORMULA", help="Covariates of switching state.")
    ] = None,
    interval: Annotated[str | None, typer.Option(help="The time step, such as 1h.")] = None,
    behaviour: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Observed behaviours, to learn from.")
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN...", help='Groups to compare, as sex "sun_elevation > 0".'),
    ] = None,
    cores: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="How many to use.  [default: all]")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Approximate the posteriors, for exploring.")
    ] = False,
    calibrate: Annotated[
        bool, typer.Option("--calibrate", help="Test the fitting on simulated data.")
    ] = False,
    improve: Annotated[
        bool, typer.Option("--improve", help="Go on to the models that the misfits call for.")
    ] = False,
    budget: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="For --improve, such as 20min.  [default: ten runs]"),
    ] = None,
    all_figures: Annotated[
        bool, typer.Option("--all-figures", help="Draw every fit's figures, and as PDFs too.")
    ] = False,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="The output folder.  [default: results]")
    ] = None,
    profile: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A cluster: slurm, pbs, sge, generic, or a folder."),
    ] = None,
) -> None:
    """Fit, check and report. Arguments after -- go to Snakemake."""
    from stepturn.commands.improve import improve_study
    from stepturn.commands.run import config_for_file, run_study, under_free_name
    from stepturn.commands.snakemake_command import CORES
    from stepturn.config.duration import is_duration, seconds
    from stepturn.config.load import read_config

    if tracks and config is None:
        if (first := tracks[0]).lower().endswith((".yaml", ".yml")):
            raise InputError(f"{first} looks like a config. Run it with --config {first}.")
        study = config_for_file(_path(tracks), states or [], transitions, interval, behaviour)
    elif config is not None and not tracks:
        if states or transitions is not None or interval is not None or behaviour is not None:
            raise InputError(
                "--states, --transitions, --interval and --behaviour go with a tracking file. "
                "With --config, set them in the config."
            )
        study = read_config(config)
    else:
        raise InputError(
            "Give either a tracking file or a config: `stepturn run tracks.csv` or "
            "`stepturn run --config study.yaml`."
        )
    study = study if out is None else study | {"results": out}
    if by and isinstance(datasets := study.get("datasets"), dict):
        grouped = {name: {**given, "by": by} for name, given in datasets.items() if given}
        study = study | {"datasets": datasets | grouped}
    if all_figures and isinstance(report := study.get("report") or {}, dict):
        study = study | {"report": report | {"all_figures": True}}
    if budget is not None and not (improve and is_duration(budget)):
        raise InputError("--budget goes with --improve, and is a time such as 20min or 2h.")
    if improve and calibrate:
        raise InputError("Give --improve or --calibrate. Calibrate the improved config afterwards.")
    extra = [*[f"{CORES}{cores}"] * bool(cores), *(context.obj or [])]
    with contextlib.nullcontext(study) if config else under_free_name(study, extra) as named:
        if improve:
            improve_study(named, extra, profile, quick, seconds(budget) if budget else None)
        else:
            run_study(named, extra, profile, quick, calibrate)


Tracks = Annotated[list[str], typer.Argument(help="Tracking files.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="LINE", help='A dataset\'s config line, as "date_order: dmy".'),
]


@app.command()
def inspect(
    tracks: Tracks,
    as_json: Annotated[bool, typer.Option("--json", help="Print ingest.json.")] = False,
    settings: Settings = None,
) -> None:
    """Show what is understood of a file. Fits nothing."""
    from stepturn.commands.inspect import describe_file

    print(describe_file(_path(tracks), as_json, settings or []))


@app.command()
def init(tracks: Tracks, settings: Settings = None) -> None:
    """Print a commented config for a file."""
    from stepturn.commands.init import config_text

    text = config_text(_path(tracks), settings or [])
    sys.stdout.buffer.write(f"{text}\n".encode(errors="replace"))


FitFolder = Annotated[Path, typer.Argument(help="Such as results/elk/fits/movement-2-default.")]
Out = Annotated[Path, typer.Option(metavar="FILE", help="A .csv or .parquet file to write.")]


@app.command()
def decode(
    fit: FitFolder,
    tracks: Tracks,
    out: Out,
    settings: Settings = None,
    by_fix: Annotated[
        bool, typer.Option("--by-fix", help="A row for each fix, and not for each time step.")
    ] = False,
) -> None:
    """Find the states and any behaviours of other tracks, under a finished fit."""
    from stepturn.commands.apply import decode_files

    decode_files(fit, tracks, out, settings or [], by_fix)


@app.command()
def simulate(
    fit: FitFolder,
    out: Out,
    animals: Annotated[int | None, typer.Option(min=1, help="How many new animals.")] = None,
    length: Annotated[int | None, typer.Option(min=1, help="Rows for each.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Picks the posterior draw too.")] = 1,
    like: Annotated[
        str | None, typer.Option(metavar="FILE", help="Tracks whose times and covariates to use.")
    ] = None,
    mean_gap: Annotated[
        str | None, typer.Option(metavar="TIME", help="Fixes at random times, such as 40min apart.")
    ] = None,
    error: Annotated[
        str | None, typer.Option(metavar="SD", help="Noisy fixes: such as 30m, or argos.")
    ] = None,
) -> None:
    """Draw new tracks from a finished fit. By default they match the fitted ones."""
    from stepturn.commands.apply import simulate_file

    simulate_file(fit, out, animals, length, seed, like, mean_gap=mean_gap, error=error)


@app.command()
def doctor() -> None:
    """Check the engine, compiler, cache and versions, and say how to mend each."""
    from stepturn.commands.doctor import examine

    raise typer.Exit(0 if examine() else 1)


def split_arguments(words: list[str]) -> tuple[list[str], list[str]]:
    """Part our arguments from Snakemake's, and spell out `--states 2 3` and `--by a b`."""
    cut = words.index("--") if words[:1] == ["run"] and "--" in words else len(words)
    ours: list[str] = []
    for word in words[:cut]:
        last = [*ours[-2:-1], *(word.partition("=")[0] for word in ours[-1:] if "=" in word)]
        if word.isdecimal() and "--states" in last:
            ours.append("--states")
        elif "--by" in last and not (word.startswith("-") or os.path.isfile(word)):  # noqa: PTH113
            ours.append("--by")
        ours.append(word)
    return ours, words[cut + 1 :]


def main() -> None:
    """Run the command, and give a failure that the user can mend one message and no traceback."""
    ours, snakemakes = split_arguments(sys.argv[1:])
    try:
        app(ours, prog_name="stepturn", obj=snakemakes)
    except StepturnError as error:
        print(f"stepturn: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
