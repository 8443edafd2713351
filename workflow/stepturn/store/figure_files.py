"""A folder of figures: NAME.png, NAME.csv and any NAME.pdf, and the page's copies."""

from collections.abc import Iterable
from pathlib import Path

from stepturn.report.drawing.saving import Saved, Screen
from stepturn.store.files import atomically, write_csv

SCREEN, ALONE, _STACKED = "screen", "alone", "stacked"


def write_figures(figures: Iterable[tuple[str, Saved]], path: Path) -> None:
    """Write a folder of figures, which appears only when it is whole."""
    with atomically(path) as folder:
        for copies in (SCREEN, ALONE):
            (folder / copies / _STACKED).mkdir(parents=True)
        for name, saved in figures:
            (folder / f"{name}.png").write_bytes(saved.png)
            if saved.pdf:
                (folder / f"{name}.pdf").write_bytes(saved.pdf)
            for copies, screen in ((SCREEN, saved.screen), (ALONE, saved.alone)):
                if screen:
                    (folder / copies / f"{name}.png").write_bytes(screen.png)
                if screen and screen.stacked_png:
                    (folder / copies / _STACKED / f"{name}.png").write_bytes(screen.stacked_png)
            write_csv(saved.table, folder / f"{name}.csv")


def screen_images(path: Path, copies: str = SCREEN) -> dict[str, Screen]:
    """Read the page's copies of the figures in a folder."""
    stacked = {file.stem: file.read_bytes() for file in (path / copies / _STACKED).glob("*.png")}
    return {
        file.stem: Screen(file.read_bytes(), stacked.get(file.stem))
        for file in (path / copies).glob("*.png")
    }
