"""What is wrong with a user's values, said in their terms and under their dotted keys."""

from typing import Any

from pydantic import BaseModel

from .errors import InputError, suggest
from .values import MANY, ONE, TABLE

Problem = tuple[tuple[str, ...], str]


class SpecError(InputError):
    """Every problem of one object, each under its dotted key."""

    def __init__(self, problems: list[Problem]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(f"{'.'.join(key)}: {text}" if key else text for key, text in self.problems)


def explain(detail: Any, model: type[BaseModel]) -> list[Problem]:
    """One of pydantic's errors in the user's terms."""
    given, context = detail["input"], detail.get("ctx", {})
    key = tuple(str(part + 1) if isinstance(part, int) else part for part in detail["loc"])
    key = tuple(part for part in key if part not in (ONE.tag, MANY.tag, TABLE.tag))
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
