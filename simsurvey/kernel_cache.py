"""numba's cache as a help and not a need: with nowhere to keep a kernel, it is compiled each time.

numba refuses to define a cached function if it can write neither beside the source nor in the
user's cache folder. The temp folder is no way out, since others could put code there for us to load.
"""

import logging
import sys
from contextlib import suppress
from functools import cache
from typing import Any

FOLDERS_WITH_KERNELS = ("ocean", "population", "survey", "planning")


def make_cache_optional() -> None:
    """From just before the first kernel is imported. numba is too slow to load for `--help`."""
    sys.meta_path.insert(0, _BeforeKernels())


class _BeforeKernels:
    """Python asks this about every import. It finds nothing, and only notes when kernels are due."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        package, _, folder = name.partition(".")
        if package == "simsurvey" and folder in FOLDERS_WITH_KERNELS:
            _adapt_numba()


@cache
def _adapt_numba() -> None:
    from numba.core.caching import FunctionCache
    from numba.core.dispatcher import Dispatcher

    class OptionalCache(FunctionCache):
        def load_overload(self, *arguments: Any) -> Any:
            with suppress(OSError):  # such as another user's file, which we may not read
                return super().load_overload(*arguments)

        def save_overload(self, *arguments: Any) -> None:
            try:
                super().save_overload(*arguments)
            except OSError:  # such as a full disk
                _say_that_nothing_is_kept()

    as_numba_does = Dispatcher.enable_caching

    def enable_caching(kernel: Any) -> None:
        if not str(kernel.py_func.__module__).startswith("simsurvey."):
            as_numba_does(kernel)
            return
        try:
            kernel._cache = OptionalCache(kernel.py_func)
        except (RuntimeError, OSError):
            _say_that_nothing_is_kept()

    Dispatcher.enable_caching = enable_caching  # type: ignore[method-assign, assignment]


@cache
def _say_that_nothing_is_kept() -> None:
    logging.getLogger("simsurvey").warning(
        "The compiled kernels cannot be saved, so every run compiles them anew. "
        "To keep them, set NUMBA_CACHE_DIR to a folder of your own."
    )
