"""Maps of the areas that each state, or each behaviour, uses."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from stepturn.report.drawing import canvas
from stepturn.report.drawing.maps import Map
from stepturn.report.drawing.palette import MODEL, state_colour
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.data import DataInputs
from stepturn.report.figures.inputs import FigureInputs
from stepturn.report.maps.areas import LEVELS, Areas
from stepturn.report.words.numbers import significant

_OPACITY = dict(zip(LEVELS, (0.85, 0.3), strict=True))


def _sheet(
    areas: Areas,
    kind: str,
    names: Sequence[object],
    titles: Sequence[str],
    inputs: FigureInputs | DataInputs,
) -> Sheet:
    sizes = {key: areas.size(shape) for key, shape in areas.shapes.items()}
    columns, metres = sorted({column for column, _ in sizes}), areas.chart or inputs.step_unit
    unit = "km²" if areas.chart else "m²" if metres else "units²"
    rows = [(names[column], level, size, unit) for (column, level), size in sizes.items()]
    table = pd.DataFrame(rows, columns=[kind, "level", "area", "unit"])
    sheet = Sheet(table, len(columns), 3, 2.8)
    corners = shapely.total_bounds(list(areas.shapes.values())).reshape(2, 2)
    for axes, column in zip(sheet.panels, columns, strict=True):
        panel = Map(axes, areas.chart, *corners.T)
        for level in LEVELS[::-1]:
            parts = shapely.get_parts(shapely.orient_polygons(areas.shapes[column, level]))
            rings = [Path(np.array(ring.coords), closed=True) for ring in shapely.get_rings(parts)]
            style = {"color": state_colour(column + 1), "alpha": _OPACITY[level], "lw": 0}
            axes.add_patch(PathPatch(Path.make_compound_path(*rings), **style))
        panel.mark(inputs.places)
        sheet.notes = panel.finish(3, inputs.step_unit)
        each = (f"{level:.0%}: {significant(sizes[column, level])}" for level in LEVELS)
        axes.set_title(f"{titles[column]}\n{', '.join(each)} {unit}")
    sheet.handles = [
        Patch(color=MODEL, alpha=alpha, lw=0, label=f"{level:.0%} of its time")
        for level, alpha in _OPACITY.items()
    ]
    width = f"{significant(areas.bandwidth_metres)} {'m' if metres else 'units of the data'}"
    sheet.notes.insert(0, f"Kernel estimates with a bandwidth of {width}. Animals count equally.")
    return sheet


def of_states(fit: FigureInputs) -> Sheet | None:
    """Draw each state's areas."""
    states = range(1, fit.model.states + 1)
    titles = [canvas.state_name(state, fit.state_names) for state in states]
    return _sheet(fit.areas, "state", states, titles, fit) if fit.areas else None


def of_behaviours(data: DataInputs) -> Sheet | None:
    """Draw each behaviour's areas."""
    titles = [canvas.short(name, 24) for name in data.behaviours]
    if not data.areas:
        return None
    return _sheet(data.areas, "behaviour", data.behaviours, titles, data)
