"""Step selection: its time, the error of its quadrature, and how often its intervals hold.

python benchmarks/selection.py time | doubling | coverage [--studies 40]

The animals are those of tests/habitats.py, with 2 states and 4 maps. `time` gives the seconds from
5,000 steps to the report, and their ratio to those without selection. `doubling` gives the largest
shift of a coefficient, in its sds, when the available steps are doubled, on maps with patches of 30
and of 120 m. `coverage` fits studies of 1,000 steps by the Laplace approximation, and a quarter as
many with slopes that differ between 8 animals by NUTS.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import yaml

from stepturn.config.study import Sampler
from stepturn.inference.fit import fit_model

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from habitats import NAMES, SLOPES, Landscape, dataset_of, selecting


def coefficients(dataset: dict, sampler: Sampler, threads: int = 1, **settings) -> np.ndarray:
    model, series, _ = selecting(dataset, **settings)
    draws = fit_model(model, series, sampler, 1, threads, lambda _: None).draws
    return draws.flat().more["selection.coefficient"]


def timed(folder: Path) -> None:
    land, seconds = Landscape(), []
    dataset = dataset_of(land, land.walk(5, 1001, np.random.default_rng(1)), folder)
    for name, more in (("plain", {}), ("habitat", {"selection": " + ".join(NAMES)})):
        study = {"datasets": {name: dataset}, "models": {name: {"states": 2} | more}}
        (folder / "study.yaml").write_text(yaml.safe_dump(study))
        start, run = time.perf_counter(), ["run", "--config", "study.yaml"]
        subprocess.run([sys.executable, "-m", "stepturn", *run], cwd=folder, check=True)
        seconds.append(time.perf_counter() - start)
    print(f"{seconds[1]:.0f} s, which is {seconds[1] / seconds[0]:.1f} times as long as without")


def doubling(folder: Path) -> None:
    for grain in (1, 4):
        land, sampler = Landscape(grain=grain), Sampler(quick=True, draws=20_000)
        dataset = dataset_of(land, land.walk(5, 1001, np.random.default_rng(1)), folder)
        usual, doubled = (coefficients(dataset, sampler, 2, available_steps=k) for k in (256, 512))
        shift = np.abs(usual.mean(axis=0) - doubled.mean(axis=0)) / doubled.std(axis=0)
        widths = np.abs(usual.std(axis=0) / doubled.std(axis=0) - 1)
        print(f"patches of {30 * grain} m: {shift.max():.3f} sd, and sds by {widths.max():.1%}")


def study(seed: int, differ: bool) -> np.ndarray:
    rng, land = np.random.default_rng([seed, differ]), Landscape(seed, lake=seed % 2 == 1)
    written = {"selection": " + ".join([*NAMES, "(cover | animal)"])} if differ else {}
    with tempfile.TemporaryDirectory() as folder:
        dataset = dataset_of(land, land.walk(8, 126, rng, 0.4 * differ), Path(folder))
        sampler = Sampler(chains=2, draws=400) if differ else Sampler(quick=True)
        draws = coefficients(dataset, sampler, **written)
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    return (low <= SLOPES) & (high >= SLOPES)


def coverage(studies: int) -> None:
    with ProcessPoolExecutor(2) as pool:
        for differ, count in ((False, studies), (True, studies // 4)):
            held = np.array(list(pool.map(study, range(count), [differ] * count)))
            print(
                f"{count} studies of animals that {'differ' if differ else 'are alike'}: ", end=""
            )
            print(f"{held.mean():.1%} of 90% intervals hold; by term {held.mean(axis=(0, 1))}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["time", "doubling", "coverage"])
    parser.add_argument("--studies", type=int, default=40)
    options = parser.parse_args()
    if options.what == "coverage":
        coverage(options.studies)
        return
    with tempfile.TemporaryDirectory() as folder:
        (timed if options.what == "time" else doubling)(Path(folder))


if __name__ == "__main__":
    main()
