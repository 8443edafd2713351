"""Give the Stan program its data, on whichever engine."""

from pathlib import Path

from stepturn.errors import InputError
from stepturn.inference.engine.choice import Engine
from stepturn.inference.engine.portable import PortableStan
from stepturn.inference.engine.stan import Posterior, Stan
from stepturn.inference.portable_agreement import verified
from stepturn.model.for_stan.data import stan_data, to_json
from stepturn.model.for_stan.slots import Layout
from stepturn.model.series import Series


def open_stan(engine: Engine, layout: Layout, series: Series, scratch: Path) -> Posterior:
    """Return the program with its data. `scratch` is a folder that outlasts the result."""
    data = to_json(stan_data(layout, series))
    if engine.executable is not None:
        return Stan(engine.executable, data, scratch)
    if layout.model.selection:
        raise InputError(
            "`selection` needs a compiled engine, and this is the portable one. `stepturn doctor` "
            "says what that takes."
        )
    return verified(PortableStan(data), layout, series)
