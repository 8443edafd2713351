"""A folder of figures: NAME.png, NAME.pdf and NAME.csv, and the page's smaller copies."""

from collections.abc import Iterable
from pathlib import Path

from stepturn.report.drawing.saving import Saved, Screen
from stepturn.store.files import atomically, write_csv

SCREEN, STACKED = "screen", "screen/stacked"


def write_figures(figures: Iterable[tuple[str, Saved]], path: Path) -> None:
    with atomically(path) as folder:
        (folder / STACKED).mkdir(parents=True)
        for name, saved in figures:
            (folder / f"{name}.png").write_bytes(saved.png)
            (folder / f"{name}.pdf").write_bytes(saved.pdf)
            (folder / SCREEN / f"{name}.png").write_bytes(saved.screen.png)
            if saved.screen.stacked_png:
                (folder / STACKED / f"{name}.png").write_bytes(saved.screen.stacked_png)
            write_csv(saved.table, folder / f"{name}.csv")


def screen_images(path: Path) -> dict[str, Screen]:
    stacked = {file.stem: file.read_bytes() for file in (path / STACKED).glob("*.png")}
    return {
        file.stem: Screen(file.read_bytes(), stacked.get(file.stem))
        for file in (path / SCREEN).glob("*.png")
    }
