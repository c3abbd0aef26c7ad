"""The base of every object that a user describes: frozen, validated, and writable as TOML."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    model_validator,
)

from .errors import InputError, suggest
from .units import Measure

Problem = tuple[tuple[str, ...], str]


class SpecError(InputError):
    """Every problem of one object, each under its dotted key."""

    def __init__(self, problems: list[Problem]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(f"{'.'.join(key)}: {text}" if key else text for key, text in self.problems)


class Spec(BaseModel):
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
            problems = [p for detail in error.errors() for p in _explain(detail, type(self))]
            # A mistyped key also leaves the right one missing; the first is the cause.
            problems.sort(key=lambda problem: not problem[1].startswith("unknown"))
            raise SpecError(problems) from None

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, validated anew."""
        return type(self)(**{**dict(self), **changes})

    def to_dict(self) -> dict[str, Any]:
        """The object as a scenario file would hold it."""
        return {key: as_toml_value(value) for key, value in self if value is not None}

    def __repr__(self) -> str:
        return "\n".join([type(self).__name__, *_branches(self.to_dict())])

    __str__ = __repr__


class Preset(Spec):
    """A spec whose `preset` stands in for the keys that are not given."""

    presets: ClassVar[dict[str, dict[str, Any]]]

    def filled(self) -> Self:
        """The same thing, with the preset written out."""
        given = {key: value for key, value in self if value is not None}
        name = given.pop("preset", None)
        return type(self)(**self.presets[name] | given) if name else self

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
            return str(value)
        case dict():
            return {key: as_toml_value(item) for key, item in value.items()}
        case tuple() | list():
            return [as_toml_value(item) for item in value]
    return value


def _branches(table: dict[str, Any]) -> Iterator[str]:
    shown = {key: value for key, value in table.items() if value not in ({}, [], "")}
    for index, (key, value) in enumerate(shown.items(), start=1):
        fork, stem = ("└─ ", "   ") if index == len(shown) else ("├─ ", "│  ")
        if isinstance(value, dict):
            yield fork + key
            yield from (stem + line for line in _branches(value))
        else:
            yield f"{fork}{key}: {value}"


def _explain(detail: Any, model: type[BaseModel]) -> list[Problem]:
    """One of pydantic's errors in the user's terms."""
    given, context = detail["input"], detail.get("ctx", {})
    key = tuple(str(part + 1) if isinstance(part, int) else part for part in detail["loc"])
    key = tuple(part for part in key if part not in (ONE.tag, MANY.tag))
    if len(key) > 1 and isinstance(given, dict) and key[-1] == given.get("kind"):
        key = key[:-1]
    cause = context.get("error")
    if isinstance(cause, SpecError):
        return [(key + inner, text) for inner, text in cause.problems]
    match detail["type"]:
        case "value_error":
            text = str(cause)
        case "extra_forbidden":
            text = f"unknown key. {suggest(key[-1], model.model_fields)}"
        case "missing":
            field = model.model_fields.get(key[-1])
            text = f"is missing. {field.description or ''}".strip() if field else "is missing"
        case "union_tag_invalid":
            kinds = context["expected_tags"].replace("'", "").split(", ")
            text = f"unknown kind '{context['tag']}'. {suggest(context['tag'], kinds)}"
        case "union_tag_not_found":
            text = 'needs a kind, as in { kind = "..." }'
        case "literal_error":
            choices = context["expected"].replace("'", "").replace(" or ", ", ").split(", ")
            text = f"unknown value {given!r}. {suggest(given, choices)}"
        case "model_type" | "model_attributes_type" | "dict_type":
            text = f"should be a table, as in {{ key = value }}, not {given!r}"
        case "tuple_type":
            text = f"should be a list, as in [a, b], not {given!r}"
        case _:
            text = f"{detail['msg'].removeprefix('Input ')}, not {given!r}"
    return [(key, text)]


def as_written(default: object) -> Any:
    """A default in the form that a user would give it. It is validated like theirs."""
    return default


def _in_utc(value: Any) -> datetime:
    if isinstance(value, str):
        with suppress(ValueError):
            value = datetime.fromisoformat(value.strip())
    if isinstance(value, datetime):
        moment = value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)
    elif isinstance(value, date):
        moment = datetime(value.year, value.month, value.day, tzinfo=UTC)
    else:
        raise InputError(f"{value!r} is not a time. Write it like 2024-01-07T06:00:00Z")
    if not 1800 <= moment.year <= 2200:
        raise InputError(f"{moment:%Y-%m-%d} lies outside the years 1800 to 2200")
    return moment


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"should be a number, not {str(value).lower()}")
    return value


Time = Annotated[datetime, BeforeValidator(_in_utc)]
Number = Annotated[float, BeforeValidator(_not_a_switch)]
Whole = Annotated[int, BeforeValidator(_not_a_switch)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_not_a_switch)]
NotNegative = Annotated[float, Field(ge=0), BeforeValidator(_not_a_switch)]
Share = Annotated[float, Field(gt=0, le=1), BeforeValidator(_not_a_switch)]
Probability = Annotated[float, Field(ge=0, le=1), BeforeValidator(_not_a_switch)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_not_a_switch)]
Hour = Annotated[float, Field(ge=0, le=24), BeforeValidator(_not_a_switch)]
Longitude = Annotated[float, Field(ge=-360, le=360), BeforeValidator(_not_a_switch)]
Latitude = Annotated[float, Field(ge=-89, le=89), BeforeValidator(_not_a_switch)]
BY_KIND = Field(discriminator="kind")

# For a key that takes one value or a list: an error then speaks only of the form that was given.
ONE, MANY = Tag("(one)"), Tag("(many)")
ONE_OR_MANY = Discriminator(lambda given: (MANY if isinstance(given, list | tuple) else ONE).tag)
