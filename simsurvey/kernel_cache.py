"""numba's cache as a help and not a need: with nowhere to keep a kernel, it is compiled each time.

numba refuses to define a cached function if it can write neither beside the source nor in the
user's cache folder. The temp folder is no way out, since others could put code there for us to load.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

from numba import njit
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])
FAST = {"contract", "nnan", "ninf", "nsz", "arcp"}  # for kernels that meet no NaN or infinity


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a part of a kernel that makes no arrays. Not counting their references keeps it fast."""
    options: dict[str, Any] = {"fastmath": FAST, "error_model": "numpy", "_nrt": False}
    return njit(forceinline=True, **options)(function)


def cached_kernel(**options: Any) -> Callable[[Function], Function]:
    """In place of numba's `njit(cache=True, ...)`."""

    def compile_later(function: Function) -> Function:
        kernel = njit(**options)(function)
        try:
            kernel._cache = _OptionalCache(function)
        except (RuntimeError, OSError):
            _say_that_nothing_is_kept()
        return kernel

    return compile_later


class _OptionalCache(FunctionCache):
    def load_overload(self, *arguments: Any) -> Any:
        with suppress(OSError):  # such as another user's file, which we may not read
            return super().load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except OSError:  # such as a full disk
            _say_that_nothing_is_kept()


@cache
def _say_that_nothing_is_kept() -> None:
    logging.getLogger("simsurvey").warning(
        "The compiled kernels cannot be saved, so every run compiles them anew. "
        "To keep them, set NUMBA_CACHE_DIR to a folder of your own."
    )
