"""Which side of the coast the animals avoid, and which of their steps must heed that.

Avoidance is one more observation of each step: that it could be made. Its chance falls with how far
the step reaches into the avoided side, and never to zero, since the coasts are not exact.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stepturn.arrays import Floats, Ints, Mask
from stepturn.imputation.land.detours import way_round
from stepturn.imputation.land.raster import LAND, SEA, Raster, at, worst_between
from stepturn.imputation.lattice import Lattice, Seen

SIDES = {"land": LAND, "sea": SEA}  # a lake is neither
COAST_ERROR = 1000.0  # metres
SURE = 3  # a fix is surely on a side if it lies so many of its sds within it
NEARLY_ALL, _LEAST_PLACES = 0.95, 10  # of the cells that hold such a fix
# At a depth d, a step's chance is (1 + (d / width)²) to the minus this power. That is a sixteenth
# at one width, and one in 100,000 at four.
_STEEPNESS, _WIDTH = 4, COAST_ERROR / 2
_LONGEST_DETOUR = 4  # times the straight line
_LEAST_MARGIN = 20_000.0  # metres of map around the tracks


@dataclass(frozen=True)
class Avoided:
    """The outcome for one dataset."""

    side: str | None
    nodes: Lattice  # with the barrier, and the starts of the nodes on detours
    raster: Raster

    def record(self, places: Floats, rows: Ints) -> dict[str, Any]:
        """Return `land` of paths.json, from the imputations' places, (imputations, nodes, 2)."""

        def share_on_land(place: Floats) -> float:
            cells = self.raster.cells(*self.nodes.plane.places(place))[rows]
            return float(np.mean(at(self.raster.cover, cells) == LAND))

        return {
            "avoided": self.side,
            "on_land": float(np.mean([share_on_land(place) for place in places])),
            "on_land_along_lines": share_on_land(0 * places[0]),
        }


def _side_avoided(raster: Raster, cells: Floats, sds: Floats) -> str | None:
    """Return the side on which hardly any fix surely lies, if many lie on the other.

    Cells are counted, so that a haul-out is one place however long the animals stay.
    """
    places = {}
    for name, cover in SIDES.items():
        depth = at(raster.depth_in(raster.cover == cover), cells)
        within = cells[depth > COAST_ERROR + SURE * sds] // max(COAST_ERROR / raster.cell, 1)
        places[name] = len(np.unique(within, axis=0))
    home, avoided = sorted(places, key=lambda name: -places[name])
    is_clear = places[home] >= max(NEARLY_ALL * sum(places.values()), _LEAST_PLACES)
    return avoided if is_clear else None


def _to_cell(raster: Raster, nodes: Lattice) -> Floats:
    """Return `Fixes.to_cell`. Each node's map is taken to be flat on the raster."""
    offsets = np.array([[raster.cell, 0], [0, raster.cell], [0, 0]])[:, None].repeat(
        len(nodes.tick), 1
    )
    right, up, here = (raster.cells(*nodes.plane.places(offset)) for offset in offsets)
    return np.stack([(right - here) / raster.cell, (up - here) / raster.cell, here], axis=-1)


def _with_barrier(
    nodes: Lattice, raster: Raster, depth: Floats, step: Ints, cells: Floats, sds: Floats
) -> Lattice:
    """Bar the steps, but for those where the fixes show that the animal did cross.

    It did if a fix surely lies on the avoided side, as at a haul-out or up a river, or if no way
    round between two fixes is short enough. `step`, `cells` and `sds` are of each step's best fix.
    """
    fixes, to_cell = nodes.fixes, _to_cell(raster, nodes)
    barrier = _STEEPNESS * np.log1p((depth / max(_WIDTH, raster.cell)) ** 2).astype(np.float32)
    barred, start = fixes.linked.copy(), nodes.start.copy()
    for index in np.flatnonzero(at(depth, cells) > SURE * sds).tolist():
        barred[step[max(index - 1, 0)] : step[min(index + 1, len(step) - 1)] + 1] = False

    clear: Mask = at(depth, cells) == 0
    step, cells, sds = step[clear], cells[clear], sds[clear]
    straight, errors = np.linalg.norm(np.diff(cells, axis=0), axis=1), np.hypot(sds[:-1], sds[1:])
    crossed = worst_between(depth, cells[:-1], cells[1:])
    fastest = np.quantile(np.hypot(*fixes.rough[fixes.linked].T), 0.99) / raster.cell
    for index in np.flatnonzero(crossed > COAST_ERROR + errors).tolist():
        first, last = step[index : index + 2]
        if not barred[first : last + 1].all():
            continue
        longest = min(_LONGEST_DETOUR * straight[index], fastest * (last - first + 1))
        way = way_round(barrier, cells[index], cells[index + 1], max(longest, straight[index]))
        along = np.r_[0, np.linalg.norm(np.diff(way, axis=0), axis=1).cumsum()]
        if along[-1] <= longest and at(depth, way).max() <= COAST_ERROR:
            between = np.arange(first + 1, last + 1)
            passed = (between - first - 0.5) / (last - first) * along[-1]
            wanted = np.column_stack([np.interp(passed, along, axis) for axis in way.T])
            shift = wanted - to_cell[between, :, 2]
            start[between] = np.linalg.solve(to_cell[between, :, :2], shift[..., None])[..., 0]
        elif crossed[index] > SURE * errors[index]:
            barred[first : last + 1] = False
    fixes = fixes._replace(barrier=barrier, to_cell=to_cell, barred=barred)
    return replace(nodes, fixes=fixes, start=start)


def avoiding(nodes: Lattice, seen: Seen, avoid: str) -> Avoided:
    """Follow a dataset's `avoid`, for fixes in degrees."""
    fixes, sds = nodes.fixes, seen.axes.max(axis=1)
    margin = max(_LEAST_MARGIN, 2 * np.quantile(np.hypot(*fixes.rough[fixes.linked].T), 0.95))
    raster = Raster.about(nodes.plane.x, nodes.plane.y, margin)
    step = np.repeat(np.arange(len(fixes.linked)), np.diff(fixes.begin))
    order = np.lexsort((sds, step))
    order = order[~nodes.wild[order]]
    best = order[np.unique(step[order], return_index=True)[1]]
    cells = raster.cells(seen.x[best], seen.y[best])
    side = _side_avoided(raster, cells, sds[best]) if avoid == "auto" else avoid
    if side not in SIDES:
        return Avoided(None, nodes, raster)
    avoided = raster.cover == SIDES[side]
    if avoided.any() and not avoided.all():
        depth = raster.depth_in(avoided)
        nodes = _with_barrier(nodes, raster, depth, step[best], cells, sds[best])
    return Avoided(side, nodes, raster)
