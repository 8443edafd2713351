"""How numba compiles a loop. All are cached on disk, and let other threads run."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

Sized = tuple[int, ...]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compiler(*liberties: str, forceinline: bool = False) -> Callable[[_Function], _Function]:
    how: Any = {"cache": True, "nogil": True, "error_model": "numpy", "forceinline": forceinline}
    return njit(fastmath={"contract", *liberties}, **how)


compiled = _compiler()
inlined = _compiler(forceinline=True)
summed_in_any_order = _compiler("reassoc")


def sized(count: int) -> Sized:
    """Return a tuple of this length. A function is compiled anew for each length of a tuple, so it
    then knows a count, such as that of the states, and unrolls its loops over them.
    """
    return (0,) * count
