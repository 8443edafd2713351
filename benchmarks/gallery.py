"""Run the analyses of docs/gallery.md, and renew their tables and figures there.

python benchmarks/gallery.py FOLDER [NAME ...] [--as-they-are]

FOLDER/data holds the files that the gallery names, and results go to FOLDER/results.
With `--as-they-are`, nothing is run.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import stepturn
from stepturn.model.evaluate import passes_at
from stepturn.store.stored_fit import open_fit

CONFIGS, DOCS = Path(__file__).parent / "gallery", Path(__file__).parents[1] / "docs"
Rows = list[tuple[str, str, str]]  # what, ours, and as published


def drawn(fit: Path, name: str) -> np.ndarray:
    values = stepturn.open_fit(fit).draws[name]
    return values.reshape(-1, *values.shape[2:])


def beside(names: str, draws: np.ndarray, published: str, form: str = "#.3g") -> Rows:
    """Means and 95% intervals, of draws that have a column for each name."""
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    each = zip(draws.mean(axis=0), low, high, strict=True)
    shown = [[f"{x:{form}}".rstrip(".").replace("-", "−") for x in own] for own in each]
    ours = ["{} ({} to {})".format(*own) for own in shown]
    return list(zip(names.split("; "), ours, published.split("; "), strict=True))


def for_states(what: str, states: int) -> str:
    return "; ".join(f"{what}, state {state + 1}" for state in range(states))


def shares(fit: Path, names: str, published: str) -> Rows:
    table = pd.read_csv(fit / "budgets.csv").query("by == 'overall' and quantity == 'time_share'")
    labels = [f"Share of time, {name}" for name in names.split("; ")]
    return list(zip(labels, stated(table), published.split("; "), strict=True))


def log_likelihood(fit: Path) -> float:
    """At the posterior mean, which lies close to the maximum."""
    stored = open_fit(fit)
    series = stored.model.series(pd.read_parquet(fit.parents[1] / "features.parquet"))
    return float(passes_at(stored.model, series, stored.draws.mean()).row_log_likelihood().sum())


def petrel(fit: Path) -> Rows:
    plain = fit.with_name("plain-3-default")
    drop = 2 * (log_likelihood(fit) - log_likelihood(plain) - 6 * 2)  # two slopes for each move
    return [
        *beside(for_states("Mean step in km", 3), drawn(plain, "step.mean"), "0.735; 5.48; 20.35"),
        *beside(for_states("ρ", 3), drawn(plain, "angle.concentration"), "0.846; 0.773; 0.944"),
        ("Fall in AIC with the distance", f"{drop:.0f}", "55"),
    ]


def pilot_whale(fit: Path) -> Rows:
    depth, size = drawn(fit, "dive.depth.mean"), drawn(fit, "GR.size.mean")
    staying = np.diagonal(drawn(fit, "transition.probability"), axis1=1, axis2=2)
    return [
        *beside(for_states("Mean depth in m", 4), depth, "5.51; 10.22; 10.75; 315.7"),
        *beside(for_states("Group size", 4), size, "9.52; 6.00; 20.39; 7.39"),
        *beside(for_states("Chance of staying", 4), staying, "0.695; 0.711; 0.871; 0.330", ".3f"),
    ]


def elephant_seals(fit: Path) -> Rows:
    published = "−0.66 (−0.82 to −0.50); 0.40 (0.32 to 0.49)"
    return beside(
        "Bias, outbound; Bias, inbound", drawn(fit, "angle.bias")[:, [0, 3]], published, ".2f"
    )


def fur_seal(fit: Path) -> Rows:
    published = "0.31 (0.25 to 0.37); 0.41 (0.33 to 0.50); 0.28 (0.23 to 0.35)"
    return shares(fit, "rest; transit; forage", published)


def grey_seal(fit: Path) -> Rows:
    published = (
        "0.28 (0.27 to 0.30); 0.12 (0.11 to 0.13); 0.37 (0.35 to 0.38); 0.11 (0.05 to 0.20); "
        "0.12 (0.07 to 0.21)"
    )
    return shares(fit, "Abertay; Farne; Dogger; slow; fast", published)


def turtle(fit: Path) -> Rows:
    return shares(fit, "still; foraging; transit", "; 0.56 (0.46 to 0.66), with still; 0.44")


def porpoise(fit: Path) -> Rows:
    durations, depths = drawn(fit, "dive_duration.mean"), drawn(fit, "maximum_depth.mean")
    staying = drawn(fit, "phase.probability")[:, [0, 3]]
    return [
        *beside(for_states("Mean duration in s", 3), durations, "5.64; 32.18; 106.83", "#.4g"),
        *beside(for_states("Mean depth in m", 3), depths, "3.74; 13.19; 39.62"),
        *beside("Chance of staying in phase 1; In phase 2", staying, "0.786; 0.783", ".3f"),
    ]


def boobies(fit: Path) -> Rows:
    scores = pd.read_csv(fit.parents[1] / "validation.csv").set_index("method")
    auc = scores.query("behaviour == 'dive' and measure == 'auc'")
    ours = [f"{own.value:.2f} ({own.q05:.2f} to {own.q95:.2f})" for own in auc.itertuples()]
    published = "0.87 by an HMM, and 0.93 by a neural network"
    return [("AUC for dives", ours[0], published), ("The same from speed alone", ours[2], "")]


def stated(rows: pd.DataFrame, form: str = ".2f") -> list[str]:
    """Means with their 90% intervals."""
    each = (f"{r.mean:{form}} ({r.q05:{form}} to {r.q95:{form}})" for r in rows.itertuples())
    return [text.replace("-", "−") for text in each]


def fishers(fit: Path) -> Rows:
    tables = (pd.read_csv(fit / f"{name}.csv") for name in ("population", "contrasts"))
    table, rows = pd.concat(tables), []
    for by, groups in (
        ("sun_elevation > 0", "at night; by day; day less night"),
        ("sex", "females; males; males less females"),
    ):
        own, names = table[table["by"] == by], groups.split("; ")
        resting = stated(own.query("quantity == 'time_share' and state == 1"))
        covered = stated(own.query("quantity == 'distance_per_hour' and state != state"), ".0f")
        for what, values in (("Share of rest", resting), ("Metres an hour", covered)):
            rows += [(f"{what}, {n}", value, "") for n, value in zip(names, values, strict=True)]
    slopes = table.query("quantity == 'selection.coefficient' and state == 2")
    names = "Selection in travel, for each metre of elevation", "Selection in travel, for forest"
    return rows + list(zip(names, stated(slopes, ".2f"), ["", ""], strict=True))


def booby_trips(fit: Path) -> Rows:
    ours, theirs = map(
        pd.read_csv, (fit / "trips.csv", fit.parents[3] / "data/published_trips.csv")
    )

    def spread(values: pd.Series) -> str:
        return f"{values.median():.1f} ({values.min():.1f} to {values.max():.1f})"

    rows = [("Trips", str(len(ours)), str(len(theirs)))]
    for name, column, published in (
        ("Hours", "hours", theirs["Trip_duration"] / 60),
        ("Length in km", "length", theirs["Total_distance"] / 1000),
        ("Farthest distance in km", "farthest", theirs["Max_distance"] / 1000),
    ):
        rows.append((f"{name}, median and range", spread(ours[column]), spread(published)))
    shares = stated(pd.read_csv(fit / "population.csv").query("quantity == 'time_share'"))
    areas = [
        own["properties"] for own in json.loads((fit / "areas.geojson").read_text())["features"]
    ]
    for share, area in zip(shares, (own for own in areas if own["level"] == 0.5), strict=True):
        rows.append((f"Share of time, {area['state_name']}", share, ""))
        rows.append(("Its 50% area in km²", f"{area['area_km2']:,.0f}", ""))
    return rows


@dataclass(frozen=True)
class Analysis:
    rows: Callable[[Path], Rows]
    fit: str
    figure: str
    caption: str


ANALYSES = {
    own.rows.__name__: own
    for own in (
        Analysis(petrel, "distance-3-default", "effects-nest_distance", "States by distance"),
        Analysis(pilot_whale, "dives-4-default", "densities-dive_depth", "Each state's depths"),
        Analysis(elephant_seals, "trips-4-default", "tracks", "The trips, by state"),
        Analysis(fur_seal, "diving-3-no_dives_at_rest", "tracks", "The track, by state"),
        Analysis(grey_seal, "centres-5-published", "tracks", "The track, by state"),
        Analysis(turtle, "drift-3-default", "tracks", "The track, by state"),
        Analysis(porpoise, "hours-3-default", "phases", "The phases, above the states"),
        Analysis(boobies, "movement-3-default", "reliability", "Stated and observed shares"),
        Analysis(fishers, "habitat-2-default", "groups", "Shares of time, by group"),
        Analysis(booby_trips, "movement-3-default", "areas", "Each state's areas of use"),
    )
}


def entry(name: str, results: Path) -> str:
    analysis = ANALYSES[name]
    fit = results / "fits" / analysis.fit
    (DOCS / "gallery").mkdir(exist_ok=True)
    figures = (folder / f"figures/{analysis.figure}.png" for folder in (fit, results))
    shutil.copyfile(next(filter(Path.exists, figures)), DOCS / f"gallery/{name}.png")
    flagged = pd.read_csv(results / "comparison.csv")["flagged"].any()
    rows, head = analysis.rows(fit), [("", "stepturn", "published"), ("---",) * 3]
    width = 3 if any(row[2] for row in rows) else 2
    lines = [
        f"The config is [{name}.yaml](../benchmarks/gallery/{name}.yaml).\n",
        f"![{analysis.caption}](gallery/{name}.png)\n",
        *(f"| {' | '.join(row[:width])} |" for row in [*head, *rows]),
    ]
    if flagged:
        lines.append("\n**This fit is flagged.**")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--as-they-are", action="store_true")
    given, page = parser.parse_args(), DOCS / "gallery.md"
    for name in given.names or ANALYSES:
        if not given.as_they_are:
            run = ["run", "--config", str(CONFIGS.resolve() / f"{name}.yaml")]
            subprocess.run([sys.executable, "-m", "stepturn", *run], cwd=given.folder, check=True)
        before, _, after = re.split(f"<!-- /?{name} -->", page.read_text())
        own = entry(name, given.folder / "results" / name)
        page.write_text(f"{before}<!-- {name} -->\n{own}\n<!-- /{name} -->{after}")


if __name__ == "__main__":
    main()
