"""A folder of figures: NAME.png, NAME.csv and any NAME.pdf, and the page's other copies."""

from collections.abc import Iterable
from pathlib import Path

from stepturn.report.drawing.saving import Saved, Screen
from stepturn.store.files import atomically, write_csv

ALONE, _STACKED = "alone", "stacked"


def _write(name: str, saved: Saved, folder: Path) -> None:
    (folder / f"{name}.png").write_bytes(saved.png)
    write_csv(saved.table, folder / f"{name}.csv")
    if saved.pdf:
        (folder / f"{name}.pdf").write_bytes(saved.pdf)
    if saved.stacked_png:
        (folder / _STACKED / f"{name}.png").write_bytes(saved.stacked_png)
    if saved.alone:
        _write(name, saved.alone, folder / ALONE)


def write_figures(figures: Iterable[tuple[str, Saved]], path: Path) -> None:
    """Write a folder of figures, which appears only when it is whole."""
    with atomically(path) as folder:
        for copies in (folder, folder / ALONE):
            (copies / _STACKED).mkdir(parents=True)
        for name, saved in figures:
            _write(name, saved, folder)


def screen_images(path: Path) -> dict[str, Screen]:
    """Read the figures in a folder. A picture with no table is the user's own."""
    stacked = {file.stem: file.read_bytes() for file in (path / _STACKED).glob("*.png")}
    return {
        file.stem: Screen(file.read_bytes(), stacked.get(file.stem), table.read_bytes())
        for file in path.glob("*.png")
        if (table := file.with_suffix(".csv")).exists()
    }
