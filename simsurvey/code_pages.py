"""Printing where the encoding lacks a sign, as Windows code pages do: −86% becomes -86%."""

import codecs
import unicodedata
from typing import Any

_HANDLER = "simsurvey-plain"
_SPELLINGS = {
    "-": "−–—‐‑─━",
    "+/-": "±",
    "x": "×",
    "*": "·",
    "^2": "²",
    "^3": "³",
    "^-": "⁻",
    "deg": "°º˚",
    "u": "µμ",
    "sqrt": "√",
    "<=": "≤",
    ">=": "≥",
    "~": "≈",
    "->": "→",
    '"': "“”„″",
    "'": "‘’′",
    "|": "│├",
    "`": "└",
}
_PLAIN = {sign: plain for plain, signs in _SPELLINGS.items() for sign in signs}


def _in_ascii(sign: str) -> str:
    """Its usual spelling, a Greek letter's name, the letter without its accent, or else its code."""
    if sign in _PLAIN:
        return _PLAIN[sign]
    name = unicodedata.name(sign, "").split()
    if len(name) == 4 and name[0] == "GREEK":
        return name[3].lower() if sign.islower() else name[3].title()
    # Only from letters: the stroke of ≠ is an accent too.
    parts = unicodedata.normalize("NFKD", sign)
    bare = "".join(part for part in parts if not (sign.isalpha() and unicodedata.combining(part)))
    return bare if bare.isascii() else sign.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str | bytes, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    sign = error.object[error.start]
    if "\udc80" <= sign <= "\udcff":  # a byte of a file's name, which Python passes on as it is
        return sign.encode("ascii", "surrogateescape"), error.start + 1
    return _in_ascii(sign), error.start + 1


codecs.register_error(_HANDLER, _spell_out)


def spell_out_missing_signs(stream: Any, always: bool = False) -> None:
    """Have a stream write in ASCII what its encoding lacks.

    One in Unicode is left alone, unless `always`: it can fail only on a garbled file name.
    """
    if hasattr(stream, "reconfigure") and not stream.closed and (always or not _is_unicode(stream)):
        stream.reconfigure(errors=_HANDLER)


def as_printed(text: str, stream: Any) -> str:
    """The text as the stream will show it, for laying out columns."""
    if _is_unicode(stream):
        return text
    # Japanese code pages have a minus, which is twice as wide and which no program reads as one.
    written = text.replace("−", "-").encode(stream.encoding, _HANDLER)
    return written.decode(stream.encoding, "surrogateescape")


def _is_unicode(stream: Any) -> bool:
    return (getattr(stream, "encoding", None) or "utf-8").lower().startswith("utf")
