"""TOML as people type it and as Windows saves it."""

import json
import re
import tomllib
from contextlib import suppress
from datetime import date
from typing import Any

from .errors import InputError
from .paths import slashed

DEEPEST = 30  # a scenario needs about 8 levels


def loads(text: str) -> dict[str, Any]:
    """As `tomllib.loads`, but it refuses nesting that would exhaust Python's stack here or later."""
    with suppress(RecursionError):
        level: list[Any] = [table := tomllib.loads(text)]
        for _ in range(DEEPEST):
            level = [own.values() if isinstance(own, dict) else own for own in level]
            level = [part for own in level for part in own if isinstance(part, dict | list)]
        if not level:
            return table
    raise InputError(f"its tables, lists or dotted keys are nested more than {DEEPEST} levels deep")


def parse_toml(text: str) -> dict[str, Any]:
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")
    # A Windows path in double quotes means its backslashes as they stand: "data\new.csv".
    text = re.sub(r'(?<=\bpath)(\s*=\s*")([^"\n]*)', lambda m: m[1] + slashed(m[2]), text)
    try:
        return loads(text)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        mend = 'Text, and a number with its unit, go in straight quotes, as "10 km"'
        raise InputError(f"this is not TOML. {error}: {line[:200]}. {mend}") from None


def inline_toml(value: Any, as_key: bool = False) -> str:
    """TOML on one line, which tomli_w does not write."""
    match value:
        case str() if as_key and re.fullmatch(r"[A-Za-z0-9_-]+", value):
            return value
        case dict():
            pairs = (f"{inline_toml(key, True)} = {inline_toml(own)}" for key, own in value.items())
            return f"{{ {', '.join(pairs)} }}"
        case list() | tuple():
            return f"[{', '.join(map(inline_toml, value))}]"
        case date():
            return value.isoformat().replace("+00:00", "Z")
        case float() if abs(value) >= 1e6 and float(f"{value:g}") == value:
            return f"{value:g}".replace("e+0", "e").replace("e+", "e")
    return json.dumps(value, ensure_ascii=False)
