"""TOML as people type it and as Windows saves it."""

import re
import tomllib
from typing import Any

from .errors import InputError
from .paths import slashed


def parse_toml(text: str) -> dict[str, Any]:
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")
    # A Windows path in double quotes means its backslashes as they stand: "data\new.csv".
    text = re.sub(r'(?<=\bpath)(\s*=\s*")([^"\n]*)', lambda m: m[1] + slashed(m[2]), text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        mend = 'Text, and a number with its unit, go in straight quotes, as "10 km"'
        raise InputError(f"this is not TOML. {error}: {line[:200]}. {mend}") from None
