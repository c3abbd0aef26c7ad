"""The base of every object that a user describes: frozen, validated, and writable as TOML."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    ValidationError,
    model_validator,
)

from .problems import SpecError, explain
from .units import Measure


class Spec(BaseModel):
    """A frozen, validated object. A slip in its values raises an InputError that names the key."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        validate_default=True,
        defer_build=True,
    )

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            problems = [p for detail in error.errors() for p in explain(detail, type(self))]
            # A mistyped key also leaves the right one missing; the first is the cause.
            problems.sort(key=lambda problem: not problem[1].startswith("unknown"))
            raise SpecError(problems) from None

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, validated anew.

        Args:
            changes: The new values, by field.

        Example:
            >>> import simsurvey as ss
            >>> ss.Patchiness(k=2).replace(k=0.5).k
            0.5
        """
        return type(self)(**{**dict(self), **changes})

    def to_dict(self) -> dict[str, Any]:
        """The object as a scenario file would hold it."""
        return {key: as_toml_value(value) for key, value in self if value is not None}

    def __repr__(self) -> str:
        return "\n".join([type(self).__name__, *_tree_lines(self.to_dict())])

    __str__ = __repr__


class Preset(Spec):
    """A spec whose `preset` stands in for the keys that are not given."""

    presets: ClassVar[dict[str, dict[str, Any]]]

    def filled(self) -> Self:
        """The same thing, with the preset written out."""
        given = {key: value for key, value in self if value is not None}
        name = given.pop("preset", None)
        if name is None:
            return self
        return type(self)(**(self.presets[name] | given))

    def check(self) -> None:
        """Refuse keys that do not go together. Sees the preset written out."""

    @model_validator(mode="after")
    def _checked(self) -> Self:
        self.filled().check()
        return self


def as_toml_value(value: Any) -> Any:
    """A value in the types that TOML has."""
    match value:
        case Spec():
            return value.to_dict()
        case Measure():
            return value.text
        case Path():
            return value.as_posix()  # which Windows reads too
        case dict():
            return {key: as_toml_value(item) for key, item in value.items()}
        case tuple() | list():
            return [as_toml_value(item) for item in value]
    return value


def _tree_lines(table: dict[str, Any]) -> Iterator[str]:
    shown = {key: value for key, value in table.items() if value not in ({}, [], "")}
    for index, (key, value) in enumerate(shown.items(), start=1):
        fork, stem = ("└─ ", "   ") if index == len(shown) else ("├─ ", "│  ")
        if isinstance(value, dict):
            yield fork + key
            yield from (stem + line for line in _tree_lines(value))
        else:
            yield f"{fork}{key}: {value}"


def as_written(default: object) -> Any:
    """A default in the form that a user would give it. It is validated like theirs."""
    return default
