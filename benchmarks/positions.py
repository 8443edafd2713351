"""Estimated positions beside straight lines and draws from one walk. See docs/positions.md.

python benchmarks/positions.py degraded [NAME...]   real tracks, less half their fixes, with error
python benchmarks/positions.py degraded FILE...     the same for other regular tracks
python benchmarks/positions.py narwhal              states from Argos against those from GPS
python benchmarks/positions.py gannet               states against video
python benchmarks/positions.py coverage FILE FROM TO  simulated sets, each added to FILE
python benchmarks/positions.py coverage FILE        what the sets in FILE come to
python benchmarks/positions.py chains FROM TO       how often sound path chains are flagged
python benchmarks/positions.py growth               the time of the paths against the fixes
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import one_walk
import pandas as pd
from pyproj import Proj

from stepturn.config.dataset import Dataset
from stepturn.config.model import ModelSettings
from stepturn.config.study import Sampler
from stepturn.diagnostics.compare.recommendation import Candidate, recommend
from stepturn.diagnostics.compare.scores import LOO_PATHS, leave_one_out
from stepturn.diagnostics.concerns.noisy_fixes import path_problems
from stepturn.imputation.estimate import estimate
from stepturn.imputation.tables import each_path
from stepturn.inference.fit import fit_model
from stepturn.inference.verdict.imputation_chains import ImputationChains
from stepturn.model.families.circular import wrap
from stepturn.model.imputations import Imputation, draws_by_imputation
from stepturn.model.learning import learn_model
from stepturn.model.quantities import KEYS
from stepturn.posterior.decoding import decode
from stepturn.stages.simulate import simulated_dataset
from stepturn.tracks.features.regular_rows import Timeline, epoch_seconds
from stepturn.tracks.features.table import features, with_moves
from stepturn.tracks.ingest import ingest

DATA = Path(__file__).resolve().parent.parent.parent / "shared" / "data"
OURS, LINES, ONE_WALK = METHODS = "stepturn", "straight lines", "one walk"
QUICK, SEEDS = Sampler(quick=True, draws=250), (0, 1, 2)
TRACKS = {
    "petrel": ("petrel.csv", {"filled": "keep"}),
    "buffalo": ("buffalo_movebank.csv", {}),
    "geese": ("geese_movebank.csv", {}),
    "roe deer": ("roe_deer_vectronic.csv", {"start": "2005-03-20 16:03"}),
    "elk": ("elk.csv", {}),
    "elephant seals": ("elephant_seal_trips.csv", {}),
    # These two had no part in the design.
    "pumas": ("behaviours/puma.csv.gz", {}),
    "creel boats": ("behaviours/creel_boats.csv.gz", {}),
}
TRUTHS = {
    "gps": {
        "interval": "1h",
        "fixes": {"mean_gap": "40min", "error": "20m"},
        "streams": {
            "step": {"family": "gamma", "mean": [40, 450], "sd": [35, 300]},
            "angle": {"family": "von_mises", "mean": [3.14, 0], "concentration": [0.5, 3]},
        },
        "transitions": [[0.85, 0.15], [0.2, 0.8]],
    },
    "argos": {
        "interval": "6h",
        "fixes": {"mean_gap": "2h", "error": "argos"},
        "streams": {
            "step": {"family": "gamma", "mean": [3000, 15000], "sd": [2200, 6000]},
            "angle": {"family": "von_mises", "mean": [0, 0], "concentration": [0.7, 5]},
        },
        "transitions": [[0.92, 0.08], [0.1, 0.9]],
    },
}
COMPARED = 10  # the first sets, which get the other methods and counts of states too
COVERED = ["step.mean", "step.sd", "angle.mean", "angle.concentration", "dwell"]


def read(table, **settings):
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "tracks.csv"), index=False)
        return ingest(Dataset.model_validate({"path": str(path), **settings}))


def on_a_plane(table):
    centre = {"lon_0": table["x"].median(), "lat_0": table["y"].median()}
    x, y = Proj(proj="aeqd", **centre)(table["x"], table["y"])
    return table.assign(x=x, y=y)


def paths_by(method, data, seed):
    """The features, as each of the method's paths has them."""
    fixes, record = data.fixes, data.record
    if method == OURS:
        imputed = estimate(fixes, record, {}, seed)
        return each_path(imputed.features, imputed.paths)
    rows = features(fixes, record)
    if method == LINES:
        return [rows]
    line, turn = Timeline(fixes, record), np.radians(fixes["error_bearing"])
    major, minor = fixes["error_major"] ** 2, fixes["error_minor"] ** 2
    fixes = (on_a_plane(fixes) if record.geographic else fixes).assign(
        clock=epoch_seconds(fixes["time"]) / line.interval,
        var_x=major * np.sin(turn) ** 2 + minor * np.cos(turn) ** 2,
        var_y=major * np.cos(turn) ** 2 + minor * np.sin(turn) ** 2,
    )
    drawn = one_walk.draw_paths(
        fixes, rows.assign(clock=line.tick), 10, np.random.default_rng(seed)
    )
    planar = record.model_copy(update={"crs": "planar"})
    return [with_moves(rows.assign(x=x, y=y), planar, False) for x, y in drawn.transpose(0, 2, 1)]


def fitted(tables, states, sampler=QUICK, mixing=None):
    """The model, the fit, and its paths with their draws."""
    model = learn_model(ModelSettings(), tables[0])
    paths = [model.series(table) for table in tables]
    model = model.with_priors(states, {}, paths[0])
    fit = fit_model(model, paths, sampler, 1, 1, lambda _: None, mixing=mixing)
    draws = draws_by_imputation(fit.draws, fit.statistics.get("path"), 4000, len(paths))
    return model, fit, [Imputation(*one) for one in zip(paths, draws, strict=False)]


def decoded(model, paths):
    return decode(
        model,
        [Imputation(one.series, one.draws.thinned(4)) for one in paths],
        paths[0].draws.mean(),
    )


def states_of(tables, states):
    """Each step's state by animal and time, and each state's mean step."""
    model, fit, paths = fitted(tables, states)
    table = tables[0].assign(state=decoded(model, paths).states).dropna(subset="step")
    means = fit.summary.loc[fit.summary["parameter"] == "step.mean", "mean"].to_numpy()
    return table.set_index(["animal", "time"])["state"], means


def agreement(one, other):
    both = pd.concat([one, other], axis=1, join="inner")
    return (both.iloc[:, 0] == both.iloc[:, 1]).mean(), len(both)


def degraded(*names):
    """Each track's rows are put half an hour apart, and the fits are at one hour."""
    for name in names or TRACKS:
        file, settings = TRACKS.get(name, (Path(name).resolve(), {}))
        data = ingest(Dataset.model_validate({"path": str(DATA / file), **settings}))
        table = features(data.fixes, data.record)
        slot = table.groupby("track").cumcount()
        table["time"] = pd.Timestamp("2020-01-01", tz="UTC") + slot * pd.Timedelta("30min")
        table = table.assign(animal=table["track"]).dropna(subset="x")
        table = (on_a_plane(table) if data.record.geographic else table)[
            ["animal", "time", "x", "y"]
        ]
        common = {"crs": "planar", "unit": "m", "interval": "1h", "filled": "keep"}
        clean = read(
            table[slot[table.index] % 2 == 0], **common, positions="exact", max_speed=False
        )
        reference, means = states_of([features(clean.fixes, clean.record)], 3)
        print(f"{name}: clean mean steps {means.round()}", flush=True)
        for seed in SEEDS:
            rng = np.random.default_rng(seed)
            kept = table[rng.random(len(table)) < 0.5].copy()
            kept[["x", "y"]] += rng.normal(0, 30, (len(kept), 2))
            data = read(kept, **common, position_error="30m", max_speed=False)
            for method in METHODS:
                states, estimated = states_of(paths_by(method, data, seed), 3)
                share, steps = agreement(reference, states)
                ratios = (estimated / means).round(2)
                print(
                    f"  {seed} {method}: {share:.1%} of {steps} agree; steps {ratios}", flush=True
                )


def narwhal(interval=None):
    table = pd.read_csv(DATA / "narwhal_argos_fastloc.csv").drop(columns=["X", "Y"])
    stated = {"interval": interval} if interval else {}
    argos = read(table[table["loc_class"] != "G"], **stated)
    interval = f"{argos.record.interval_seconds}s"
    gps = read(table[table["loc_class"] == "G"], interval=interval, positions="estimated")
    # The reference owes nothing to any of the walks: GPS fixes are close and good enough for lines.
    reference = {n: states_of(paths_by(LINES, gps, 0), n) for n in (2, 3)}
    print(
        f"interval {interval}; GPS mean steps: {[steps.round() for _, steps in reference.values()]}"
    )
    for method in METHODS:
        paths = paths_by(method, argos, 0)
        for count, (states, means) in reference.items():
            sequence, own_means = states_of(paths, count)
            share, steps = agreement(states, sequence)
            ratios = (own_means / means).round(2)
            print(f"{method}, {count} states: {share:.1%} of {steps}; steps {ratios}", flush=True)


def gannet():
    """The fastest state against the video, in the fixes that it shows as flying or on the water."""
    data = ingest(Dataset.model_validate({"path": str(DATA / "gannet_video.csv")}))
    step, label = Timeline(data.fixes, data.record).step_of_each_fix(), data.fixes["b"].to_numpy()
    seen = np.isin(label, [2, 3])
    for method in METHODS:
        tables = paths_by(method, data, 0)
        for count in (2, 3):
            model, _, paths = fitted(tables, count)
            right = (decoded(model, paths).states[step] == count - 1) == (label == 3)
            print(f"{method}, {count} states: {right[seen].mean():.1%} of {seen.sum()}", flush=True)


def simulated(kind, seed, length=250):
    dataset = Dataset.model_validate(
        {"simulate": TRUTHS[kind] | {"animals": 2, "length": length}, "positions": "estimated"}
    )
    return simulated_dataset(dataset, kind, seed)


def covered(summary, truth):
    both = summary.merge(truth, on=KEYS)
    both = both[both["parameter"].isin(COVERED)]
    nearest = both["mean"] + wrap((both["value"] - both["mean"]).to_numpy())
    value = nearest.where(both["parameter"] == "angle.mean", both["value"])
    names = both["parameter"] + " " + both["state"].astype(str)
    return dict(zip(names, value.between(both["q05"], both["q95"]).tolist(), strict=True))


def candidate(model, fit, paths, problems):
    observed, decoding = paths[0].series.observed, decoded(model, paths)
    scores = [leave_one_out(model, [one]).elpd for one in paths[:LOO_PATHS]]
    return Candidate(
        *(str(model.states), "m", "default", model.states, "", 0, True),
        fit.diagnostics["flagged"] or bool(problems),
        np.mean(scores, axis=0)[observed],
        decoding.states[observed] + 1,
        decoding.probabilities.max(axis=1)[observed],
    )


def one_set(number):
    """The GPS error is not stated. The other methods get its true size, and a Laplace fit."""
    kind = list(TRUTHS)[number % 2]
    data, truth = simulated(kind, number)
    imputed = estimate(data.fixes, data.record, {}, number)
    tables = each_path(imputed.features, imputed.paths)
    fits = [fitted(tables, 2, Sampler(chains=2), imputed.record["chains"])]
    result = {"set": number, "kind": kind, OURS: covered(fits[0][1].summary, truth)}
    result["flagged"] = fits[0][1].diagnostics["flagged"]
    if kind == "gps":
        data.fixes[["error_major", "error_minor"]] = 20.0
    if number < COMPARED:
        for method in (LINES, ONE_WALK):
            result[method] = covered(fitted(paths_by(method, data, number), 2)[1].summary, truth)
        fits += [fitted(tables, states, Sampler(chains=2)) for states in (1, 3)]
        group = [candidate(*one, path_problems(one[0], imputed.record)) for one in fits]
        result["recommended"] = recommend(group)["fit"]
    return result


def coverage(file, first=0, end=0):
    Path(file).touch()
    for number in range(int(first), int(end)):
        if f'{{"set": {number},' not in Path(file).read_text():
            line = json.dumps(one_set(number))
            with Path(file).open("a") as out:
                print(line, file=out)
    sets = pd.read_json(file, lines=True)
    for kind, rows in sets.groupby("kind"):
        shares = pd.DataFrame(
            {
                name: pd.DataFrame(list(rows[name].dropna())).mean()
                for name in METHODS
                if name in rows
            }
        )
        print(f"{kind}: {len(rows)} sets, {rows['flagged'].sum()} flagged")
        print(pd.concat([shares, shares.mean().to_frame("all").T]).round(3))
        if "recommended" in rows:
            print(
                "recommended:",
                rows[rows["set"] < COMPARED]["recommended"].value_counts(dropna=False),
            )


def chains(first, end):
    """The sets are those of `coverage`, and the fits are quick. Paths that are dealt to the chains
    at random agree by construction."""
    rng = np.random.default_rng(0)
    for number in range(int(first), int(end)):
        data, _ = simulated(kind := list(TRUTHS)[number % 2], number)
        drawn = estimate(data.fixes, data.record, {}, number)
        model, fit, _ = fitted(each_path(drawn.features, drawn.paths), 2)
        path = fit.statistics["path"]
        dealt = [rng.permutation(path.max())[path - 1] + 1 for _ in range(6)]
        failed = [
            bool(ImputationChains(model, fit.draws, each).findings(fit.summary))
            for each in (path, *dealt)
        ]
        print(f"{number} {kind}: flagged {failed[0]}; dealt at random, {sum(failed[1:])} of 6")


def growth():
    for length in (50, 500, 2000, 8000):  # the first only loads the compiled code
        data, began = simulated("argos", 1, length)[0], time.process_time()
        estimate(data.fixes, data.record, {}, 1)
        spent, fixes = time.process_time() - began, data.record.fixes
        print(
            f"{fixes:,} fixes: {spent:.0f} s of CPU, {1000 * spent / fixes:.1f} ms a fix",
            flush=True,
        )


if __name__ == "__main__":
    measures = {
        measure.__name__: measure
        for measure in (degraded, narwhal, gannet, coverage, chains, growth)
    }
    if not sys.argv[1:] or sys.argv[1] not in measures:
        sys.exit(__doc__)
    measures[sys.argv[1]](*sys.argv[2:])
