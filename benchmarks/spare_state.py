"""What a state too many costs, as a ratio to the right fit of the same rows. Prints Markdown.

python benchmarks/spare_state.py [SEEDS]
"""

import sys
import time

from ratios import figure, header, row
from workers import on_cores

from stepturn.config.dataset import Dataset
from stepturn.config.model import ModelSettings
from stepturn.config.study import Sampler
from stepturn.inference.fit import fit_model
from stepturn.model.learning import learn_model
from stepturn.stages.simulate import simulated_dataset

STAY = [[0.88, 0.06, 0.06], [0.06, 0.88, 0.06], [0.06, 0.06, 0.88]]
STREAMS = {
    "step": {"family": "gamma", "mean": [8, 90, 700], "sd": [6, 50, 300]},
    "angle": {"family": "von_mises", "mean": [3.14, 0, 0], "concentration": [0.2, 1, 6]},
}
SIMULATE = {"animals": 6, "length": 600, "streams": STREAMS, "transitions": STAY}


def timed(states: int, seed: int) -> tuple[float, bool]:
    source = Dataset.model_validate({"simulate": SIMULATE})
    table = simulated_dataset(source, "spare", seed)[0].features()
    model = learn_model(ModelSettings(), table)
    series, began = model.series(table), time.monotonic()
    fit = fit_model(
        model.with_priors(states, {}, series), series, Sampler(), seed, 2, lambda _: None
    )
    return time.monotonic() - began, fit.diagnostics["flagged"]


def main() -> None:
    timed(3, 0)  # which fills the caches
    header("seed", "3 states, in s", "4 states", "ratio", "4 is flagged")
    for seed in range(1, 1 + int(sys.argv[1] if sys.argv[1:] else 12)):
        (right, _), (spare, flagged) = timed(3, seed), timed(4, seed)
        row(seed, figure(right), figure(spare), figure(spare / right), flagged)


if __name__ == "__main__":
    with on_cores(2):
        main()
