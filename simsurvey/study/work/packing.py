"""Jobs as bytes, with the user's code as it is in memory here. A worker's own copy could differ."""

import io
import logging
import pickle
import sys
from collections.abc import Sequence
from functools import cache, partial
from types import ModuleType
from typing import Any

import cloudpickle

from ...estimators.user_function import PLUGINS, UserMethod
from ...spec.errors import InputError
from .user_code import own_modules

_CACHED_FUNCTION = type(cache(print))
_CANNOT_BE_PICKLED = (pickle.PicklingError, TypeError, ValueError, NotImplementedError)


def packed(jobs: Sequence[Any]) -> list[bytes]:
    """Each job, with the modules that its functions may import as they run."""
    try:
        return _packed(jobs, own_modules(_homes_of_functions(jobs)))
    except _CANNOT_BE_PICKLED as error:
        reason = error
    try:
        without_modules = _packed(jobs, {plugin.__name__: plugin for plugin in PLUGINS.values()})
    except _CANNOT_BE_PICKLED as error:
        raise InputError(
            f"your estimator cannot be sent to workers ({error}). "
            "Make that object inside the function, or run without workers"
        ) from None
    logging.getLogger("simsurvey").warning(
        "The modules of your estimator cannot be sent to workers (%s). "
        "Each worker imports its own copies, which are not checked.",
        reason,
    )
    return without_modules


def _homes_of_functions(jobs: Sequence[Any]) -> list[ModuleType]:
    """The plugins, and the modules of the functions that were passed in Python."""
    names = set()

    class Finder(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            if not isinstance(item, UserMethod):
                return super().reducer_override(item)
            function = item.function.func if isinstance(item.function, partial) else item.function
            names.add(getattr(function, "__module__", None))
            return str, ()

    Finder(io.BytesIO()).dump(jobs)
    return [*PLUGINS.values(), *(sys.modules[name] for name in names if name in sys.modules)]


def _packed(jobs: Sequence[Any], modules: dict[str, ModuleType]) -> list[bytes]:
    class Packer(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            # cloudpickle would only name the one, and fails on the other if two import each other.
            if isinstance(item, _CACHED_FUNCTION) and item.__module__ in modules:
                return cache, (item.__wrapped__,)
            if isinstance(item, ModuleType) and item.__name__ in modules:
                contents = {k: v for k, v in vars(item).items() if k != "__builtins__"}
                return (
                    ModuleType,
                    (item.__name__,),
                    contents | {"__spec__": None, "__loader__": None},
                )
            return super().reducer_override(item)

    def pack(job: Any) -> bytes:
        file = io.BytesIO()
        Packer(file).dump((job, importable))
        return file.getvalue()

    importable = {
        name: module
        for name, module in modules.items()
        if name != "__main__" and module not in PLUGINS.values()
    }
    added = modules.keys() - cloudpickle.list_registry_pickle_by_value()
    for name in added:
        cloudpickle.register_pickle_by_value(modules[name])
    try:
        return [pack(job) for job in jobs]
    finally:
        for name in added:
            cloudpickle.unregister_pickle_by_value(modules[name])
