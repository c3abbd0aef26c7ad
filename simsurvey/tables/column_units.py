"""The units of columns, as the field writes them: per 10 m², hundreds of m³, fathoms."""

import re
import unicodedata
from typing import NamedTuple

from ..spec.errors import InputError
from ..spec.units import conversion

_MULTIPLE = re.compile(
    r"(?i)[x×*]?\s*(?:10\s*\^\s*(?P<power>\d+)|(?P<times>\d+(?:[ ,]000)*(?:\.\d+)?(?:e\d+)?))"
    r"\s*(?P<unit>[a-z].*)"
)
_RATE = re.compile(
    r"(?P<what>.*?) ?(?:per ?)?(?:(?<![\d.])(?P<times>1(?: ?000)?0{0,2}|0\.\d+) ?)?"
    r"(?:(?<![a-z])|(?<=per))(?P<unit>[kc]?m ?[23])(?: 1)?"
)
_PER_TOW = re.compile(r"(?P<what>.*?) ?(?:per ?)(?:tow|haul)")
_DAILY = re.compile(
    r"(?i)(?:[\s_.·/]|per)*(?:(?<![a-z])|(?<=per))(?:day|d)(?:\^?[-−]1|⁻¹)?(?![a-z])"
)


def size_conversion(unit: str, target: str) -> tuple[float, float]:
    """The scale and offset from a unit, which may be a multiple such as 100 m3."""
    unit = re.sub(r"_|(?<=\d)\.(?=[a-z])", " ", unit.replace("10³", "10^3").replace("10⁶", "10^6"))
    times = 1.0
    if multiple := _MULTIPLE.fullmatch(unit):
        digits = re.sub("[ ,]", "", multiple["times"] or f"1e{multiple['power']}")
        times, unit = float(digits), multiple["unit"]
    try:
        scale, offset = conversion(unit, target)
    except InputError:
        if unit.islower():
            raise
        scale, offset = conversion(unit.lower(), target)  # a header in capitals
    return scale * times, offset


class Rate(NamedTuple):
    """A catch per area, volume or tow."""

    what: str
    """The words before the unit."""
    per: str
    """m², m³ or tow."""
    times: float = 1.0
    """How many of those the catch is given for."""

    def __str__(self) -> str:
        return f"per {self.per}" if self.times == 1 else f"per {self.times:,.9g} {self.per}"


def rate_in(text: str) -> Rate | None:
    """The rate that a header or a unit ends in, such as 'Eggs (10m2)' or 'ind·m⁻³'."""
    text = unicodedata.normalize("NFKC", text.replace("¯", "-")).casefold()
    text = re.sub(r"(?<=\d)[.,](?=000(?!\d))", "", text).replace("/", " per ")
    text = " ".join(re.sub(r"[^\w.]|_|(?<!\d)\.|\.(?!\d)", " ", text).split())
    text = re.sub(r"sq(uare)? ?([kc]?m)(et(er|re)s?)?$", r"\g<2>2", text)
    text = re.sub(r"cubic ?m(et(er|re)s?)?$", "m3", text)
    if per_tow := _PER_TOW.fullmatch(text):
        return Rate(per_tow["what"], "tow")
    if not (rate := _RATE.fullmatch(text)):
        return None
    power = int(rate["unit"][-1])
    times = float((rate["times"] or "1").replace(" ", ""))
    times *= {"k": 1e3, "c": 1e-2, "m": 1}[rate["unit"][0]] ** power
    return Rate(rate["what"], "m²" if power == 2 else "m³", times)


def daily_rate_in(text: str) -> Rate | None:
    """The same, of a production: 'eggs per 10 m2 per day'."""
    return rate_in(_DAILY.sub(" ", text))
