"""Work on several threads whose results do not depend on their number."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, Generic, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class cached_property(Generic[_Result]):
    """Before Python 3.12, that of functools lets one thread at a time into a whole class."""

    def __init__(self, compute: Callable[[Any], _Result]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, owner: Any, kind: type | None = None) -> _Result:
        found = vars(owner)[self.compute.__name__] = self.compute(owner)
        return found


def in_order(
    work: Callable[[_Item], _Result], items: Iterable[_Item], threads: int
) -> Iterator[_Result]:
    """`map`. Items are taken by the caller's thread, and only a few ahead, which bounds memory."""
    if threads == 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        begun: deque[Future[_Result]] = deque()
        for item in items:
            begun.append(pool.submit(copy_context().run, work, item))  # with numpy's errstate
            if len(begun) > threads:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()
