"""Setting dotted keys, such as ocean.current.eastward, in a scenario."""

import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from .base import Spec
from .errors import InputError
from .toml_text import DEEPEST, loads


def overlaps(key: str, others: Iterable[str]) -> bool:
    """Whether any of the others is this key, a table that holds it, or a key within it."""
    return any(f"{key}.".startswith(f"{own}.") or own.startswith(f"{key}.") for own in others)


def with_keys_set(tree: Spec | dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """The top-level fields, with tables along each changed path, ready to be validated."""
    for key, value in values.items():
        tree = _set(tree, _parts(key), value, key)
    return dict(tree)


def with_key_set(table: Any, key: str, value: Any) -> Any:
    """The same for one key, in any table or list."""
    return _set(table, _parts(key), value, key)


def tables_first(values: Mapping[str, Any]) -> dict[str, Any]:
    """In an order in which no table replaces a key that is set within it."""
    order = sorted(values, key=lambda key: sum(key.startswith(f"{table}.") for table in values))
    return {key: values[key] for key in order}


def _parts(key: str) -> list[str]:
    """Quotes keep a dot inside one part, as in uncertain."ocean.diffusivity"."""
    with suppress(tomllib.TOMLDecodeError):
        node, parts = loads(f"{key} = 0"), []
        while isinstance(node, dict):
            parts.append(next(iter(node)))
            node = node[parts[-1]]
        if parts[0] == "next_year" and len(parts) > 1:  # its keys are dotted names too
            return ["next_year", ".".join(parts[1:])]
        return ["uncertain", *_uncertain_key(parts[1:])] if parts[0] == "uncertain" else parts
    return key.split(".", DEEPEST)


def _uncertain_key(parts: list[str]) -> list[str]:
    """Under `uncertain` a dotted key is one name, which a key of its draw may follow."""
    if len(parts) > 1 and parts[-1] in ("between", "mean", "sd", "among", "group", "years"):
        name, of_draw = ".".join(parts[:-1]), parts[-1:]
    else:
        name, of_draw = ".".join(parts), []
    return [name, *of_draw] if name else []


def _set(node: Any, path: list[str], value: Any, key: str) -> Any:
    if not path:
        return value
    head, rest = path[0], path[1:]
    if getattr(node, "kind", None) == "sum" and head.isdigit():
        node = node.parts
    if isinstance(node, list | tuple):
        if not (head.isdigit() and 1 <= int(head) <= len(node)):
            raise InputError(
                f"{key}: this is a list of {len(node)}, so '{head}' should be a place in it, from 1"
            )
        return [
            _set(item, rest, value, key) if n == int(head) else item
            for n, item in enumerate(node, 1)
        ]
    presets = getattr(node, "presets", {})
    if isinstance(node, Spec):
        node = {name: item for name, item in node if item is not None}
    elif not isinstance(node, dict | None):
        raise InputError(f"{key}: what comes before '{head}' is a value, and has no keys")
    table = dict(node or {})
    if rest and str(table.get("preset")) in presets:  # the key may be within one of its tables
        table = presets[table.pop("preset")] | table
    table[head] = _set(table.get(head), rest, value, key)
    table = {name: item for name, item in table.items() if item is not None}
    return _WithPresets(table, presets) if presets else table


class _WithPresets(dict[str, Any]):
    """The keys of a `Preset` while several are set, of which any may need the preset's values."""

    def __init__(self, table: dict[str, Any], presets: dict[str, dict[str, Any]]) -> None:
        super().__init__(table)
        self.presets = presets
