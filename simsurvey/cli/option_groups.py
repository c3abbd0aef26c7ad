"""Options that several commands take, declared once as the fields of a dataclass."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Typer reads options from a signature. In this one, a dataclass stands for its fields."""

    @wraps(command)
    def flat(**given: Any) -> None:
        _call(command, given)

    options = _options(command)
    flat.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
    flat.__annotations__ = {option.name: option.annotation for option in options}
    return flat


def _options(taker: Callable[..., Any]) -> list[inspect.Parameter]:
    options = []
    for parameter in inspect.signature(taker).parameters.values():
        if _is_group(parameter):
            options += _options(parameter.annotation)
        else:
            options.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
    return options


def _call(taker: Callable[..., Any], given: dict[str, Any]) -> Any:
    arguments = {
        name: _call(parameter.annotation, given) if _is_group(parameter) else given[name]
        for name, parameter in inspect.signature(taker).parameters.items()
    }
    return taker(**arguments)


def _is_group(parameter: inspect.Parameter) -> bool:
    return is_dataclass(parameter.annotation)
