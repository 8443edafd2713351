"""Settle on an engine: a compiled one if it can be had, and otherwise the portable one."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from stepturn.errors import EngineError, StepturnError
from stepturn.inference.engine.build import ensure_built, is_built, is_in_place, require_tools
from stepturn.inference.engine.toolchain import (
    Toolchain,
    choose_toolchain,
    find_portable,
    wanted_engine,
)
from stepturn.jobs.journal import current_run

_NOTE = "portable.txt"  # in a run's folder, once one of its processes has fallen back
_fallen_back: dict[Path | None, str] = {}  # the same for this process, which may be in no run


@dataclass(frozen=True)
class Engine:
    """Hold the Stan that the fits use."""

    toolchain: Toolchain
    executable: Path | None = None  # the portable engine has none
    obstacle: str = ""  # what keeps a compiled engine from being used, and its remedy

    @property
    def is_portable(self) -> bool:
        """Tell whether it is the interpreter."""
        return self.toolchain.engine == "portable"


def _instead(error: EngineError) -> Engine:
    """Fall back on the portable engine, unless the user named another."""
    if wanted_engine():
        raise error
    try:
        return Engine(find_portable(), obstacle=str(error))
    except EngineError as also:
        raise EngineError(f"{error}\n{also}") from None


def _earlier_obstacle() -> str:
    run = current_run()
    if run is not None:
        with contextlib.suppress(OSError):
            return (run / _NOTE).read_text(encoding="utf-8")
    return _fallen_back.get(run, "")


def _is_news(obstacle: str) -> bool:
    """Return true once in a run, whichever of its processes asks."""
    run = current_run()
    if run in _fallen_back:
        return False
    _fallen_back[run] = obstacle
    if run is not None:
        try:
            with (run / _NOTE).open("x", encoding="utf-8") as note:
                note.write(obstacle)
        except OSError as error:
            return not isinstance(error, FileExistsError)
    return True


def choose_engine() -> Engine:
    """Choose without building. A build that failed is not tried again until the next run."""
    if wanted_engine() == "portable":
        return Engine(find_portable())
    try:
        toolchain = choose_toolchain()
        if not wanted_engine() and not is_built(toolchain):
            require_tools(toolchain)
            if obstacle := _earlier_obstacle():
                raise EngineError(obstacle)
    except EngineError as error:
        return _instead(error)
    return Engine(toolchain)


def is_ready() -> bool:
    """Tell whether a fit could start at once."""
    try:
        engine = choose_engine()
    except StepturnError:
        return False
    return engine.is_portable or is_in_place(engine.toolchain)


def ready_engine(say: Callable[[str], None] = print) -> Engine:
    """Build the program if need be, and say once if the portable engine stands in for it."""
    engine = choose_engine()
    if not engine.is_portable:
        try:
            return Engine(engine.toolchain, ensure_built(engine.toolchain, say=say))
        except EngineError as error:
            engine = _instead(error)
    if engine.obstacle and _is_news(engine.obstacle):
        say(
            "using the portable engine, which gives the same posterior but is many times slower "
            f"than a compiled one. {engine.obstacle}"
        )
    return engine
