"""Sample a model and give the verdict in one call, where no workflow keeps the two apart."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Literal

from stepturn.config.study import Sampler
from stepturn.inference.convergence import OF_A_FIT, Standards
from stepturn.inference.imputations import sample_imputations
from stepturn.inference.verdict.judge import Fit, judge
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model


def fit_model(
    model: Model,
    series: Series | Sequence[Series],
    sampler: Sampler,
    seed: int,
    threads: int = 1,
    say: Callable[[str], None] = print,
    tries: Literal[1, 2] = 2,
    standards: Standards = OF_A_FIT,
    under_error: Callable[[Parameters], Collection[int]] = lambda _: (),
    mixing: Mapping[str, float] | None = None,
) -> Fit:
    """Fit a model to some rows, or to those of several imputations.

    `under_error` gives the states whose steps, at a point, are shorter than the position error.
    `mixing` is `chains` of paths.json.
    """
    imputations = [series] if isinstance(series, Series) else series
    how = seed, threads, say, tries > 1, standards
    sampled = sample_imputations(model, imputations, sampler, *how)
    return judge(model, imputations, sampled, under_error(sampled.draws.mean()), mixing)
