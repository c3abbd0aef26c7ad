"""The options that commands share, and the parsing of their values."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import simsurvey as ss

Scenario = Annotated[
    str, Argument(metavar="SCENARIO", help="A scenario file, a result.nc, or a bundled name.")
]
Out = Annotated[
    Path | None,
    Option("--out", metavar="DIR", help="Where results go.", show_default="results/NAME"),
]
Set = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set a dotted key. Repeatable.")
]
Json = Annotated[bool, Option("--json", help="Print the main table as JSON, and nothing else.")]
NoReport = Annotated[bool, Option("--no-report", help="Write no report and no figures.")]
Workers = Annotated[
    int | None, Option("--workers", metavar="N", help="Start a local cluster of N processes.")
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Join a running dask cluster.")
]
Plugin = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE.py", help="Load your own estimators. Repeatable."),
]
Figures = Annotated[
    str, Option("--figures", metavar="FORMATS", help="Any of png, svg and pdf, with commas.")
]


def pairs(texts: list[str] | None, flag: str) -> list[tuple[str, str]]:
    split = [text.partition("=") for text in texts or []]
    for key, sign, _ in split:
        if not sign or not key.strip():
            raise ss.InputError(
                f"{flag} {key}: write it as NAME=VALUE, with no space before the value"
            )
    return [(key.strip(), value.strip()) for key, _, value in split]


def value_of(text: str) -> Any:
    """TOML, or else plain text. Nothing at all removes the key."""
    try:
        return tomllib.loads(f"value = {text}")["value"] if text else None
    except tomllib.TOMLDecodeError as error:
        if text[0] in "[{":
            raise ss.InputError(
                f"{text} is not TOML ({error}). Text in it needs quotes: did the shell remove them?"
            ) from None
        return text


def settings(texts: list[str] | None) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, text in pairs(texts, "--set"):
        values.pop(key, None)  # the later one also takes the later place
        values[key] = value_of(text)
    return values


def values_of(text: str) -> list[Any]:
    """Split at the commas that stand outside quotes, lists and tables."""
    parts, depth = [""], 0
    for token in re.findall(r'"[^"]*"|\'[^\']*\'|.', text):
        depth += (token in "[{") - (token in "]}")
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return [value_of(part.strip()) for part in parts]


def formats(text: str) -> list[str]:
    return text.replace(",", " ").lower().split()
