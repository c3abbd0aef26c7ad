"""Quantities written as text, such as "10 cm/s", and the plain numbers that they become.

Units are converted once, here. Inside the package distances are km, durations days, speeds
km/day, body lengths mm, sampled areas m², masses kg and temperatures °C. Up and down, distances
are m, and speeds m/day.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic_core import core_schema

from .errors import InputError

KM_PER_DAY = 86.4  # in one m/s
KNOT = 1.852 * 24  # km a day
M2_PER_KM2 = 1e6
MINUTES_IN_A_DAY = 1440.0
SECONDS_IN_A_DAY = 86_400.0

_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d[\d,]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
_SPELLINGS = [
    (r"\b(eggs?|larvae|larva|oocytes|fish|ind|individuals)\b", ""),
    (r"(?i)\bper\b", "/"),
    (r"(?i)\b(nmi|nm|nautical[ _]miles?)(?![a-z])", "nautical_mile"),  # never nanometers
    (r"(?i)\b(fms?|ftm|fath(oms?)?)\b", "sea_fathom"),  # never femtometers
    (r"(?i)\bsq\.? ?(\w+)", r"\g<1>2"),
    (r"(?i)\b(kn|kts?|knots?)\b", "knot"),
    (r"(?i)^(°\s*c|c|deg(rees?)?[ _]?c(elsius)?|celsius)$", "degC"),
    (r"(?i)°\s*c\b|(?<=/)\s*(degc|c)\b", "delta_degC"),
    (r"(?i)\b(hrs?|h)\b", "hour"),
    (r"(?i)\bmins?\b", "minute"),
    (r"(?i)\bsecs?\b", "second"),
    (r"(?i)\bkm(?![a-z])", "km"),
    (r"(?i)\bdays?\b", "day"),
    (r"(?<=[A-Za-z])\^?(-?\d)(?!\d)", r"**\1"),
    (r"(?<=[A-Za-z\d])[.·](?=[A-Za-z])", " "),
    (r"^\s*/", "1/"),
]


@cache
def _registry() -> Any:
    import pint  # slow to load, and many commands never need it

    registry: Any = pint.UnitRegistry()
    registry.define("sea_fathom = 6 foot")  # pint's own is the land surveyor's
    return registry


@cache
def conversion(unit: str, target: str) -> tuple[float, float]:
    """The scale and offset that take a number in `unit` to `target`."""
    spelled = [_respell(unit), _respell(target)]
    if spelled[0] == spelled[1]:
        return 1.0, 0.0
    if re.search(r"(?<!_)\b(mi|miles?)\b", spelled[0]):
        raise InputError(f"'{unit}' could be land miles or nautical miles: write nmi or km")
    registry = _registry()  # outside the try, so that a broken install is not blamed on the unit
    try:
        if re.search(r"\d\d|\d\W*\*\*", spelled[0]):  # no unit has such a power
            raise ValueError(unit)
        source = registry.parse_units(spelled[0])
    except Exception:  # pint's parser raises many kinds
        raise InputError(f"'{unit}' is not a known unit") from None
    try:
        zero, one = (registry.Quantity(v, source).to(spelled[1]).magnitude for v in (0.0, 1.0))
    except TypeError:
        raise InputError(f"'{unit}' is the wrong kind of unit") from None
    return one - zero, zero


def _respell(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°")).replace("−", "-").strip()
    for pattern, replacement in _SPELLINGS:
        unit = re.sub(pattern, replacement, unit)
    return unit.strip()


def split_quantity(text: str) -> tuple[float, str]:
    """'10 cm/s' as 10.0 and 'cm/s'."""
    match = _NUMBER_AND_UNIT.fullmatch(text.replace("−", "-"))
    if not match:
        raise InputError(f"'{text}' is not a number followed by a unit")
    digits, unit = match.groups()
    if "," in digits:
        could_be_thousands = re.match(r"[-+]?[1-9]\d{0,2},\d{3}(?!\d)", digits)
        could_be_decimals = re.fullmatch(r"[-+]?\d+,\d+([eE].*)?", digits)
        if could_be_thousands or not could_be_decimals:
            raise InputError(f"the comma in '{text}' could mark thousands or decimals")
        digits = digits.replace(",", ".")
    return float(digits), unit


class Measure(float):
    """A number in the package's unit that remembers how the user wrote it."""

    text: str

    def __new__(cls, value: float, text: str = "") -> Self:
        measure = super().__new__(cls, value)
        measure.text = text
        return measure


def written(value: float) -> str:
    """A quantity as the user wrote it, for messages."""
    return value.text if isinstance(value, Measure) else f"{value:g}"


@dataclass(frozen=True)
class Unit:
    """Marks a field as a quantity: its unit inside the package, an example, and its range."""

    name: str
    example: str
    sign: Literal["positive", "not negative", "any"] = "positive"
    largest: float = math.inf

    def parse(self, given: Any) -> Measure:
        text = given.text if isinstance(given, Measure) else given
        if not isinstance(text, str):
            raise InputError(f'{given!r} needs a unit: write it as text, like "{self.example}"')
        try:
            number, unit = split_quantity(text)
            if not unit:
                raise InputError(f"'{text}' needs a unit")
            scale, offset = conversion(unit, self.name)
        except InputError as error:
            raise InputError(f'{error}. Write it like "{self.example}"') from None
        value = number * scale + offset
        if not math.isfinite(value) or abs(value) > self.largest:
            raise InputError(
                f"'{text}' is {value:.3g} {self.name}, too large to be meant. "
                f'Check the unit: a usual value is "{self.example}"'
            )
        if self.sign != "any" and value < 0:
            raise InputError(f"'{text}' is negative, which this value cannot be")
        if self.sign == "positive" and value == 0:
            raise InputError(f"'{text}' must be greater than zero")
        return Measure(value, text)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(
            self.parse, serialization=core_schema.plain_serializer_function_ser_schema(written)
        )

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {"type": "string", "examples": [self.example]}


ALL_OCEANS = 3.62e8  # km²
FASTEST_CURRENT = 10.0  # m/s, which only the strongest tidal races approach

Distance = Annotated[float, Unit("km", "10 km", largest=40_000)]
Offset = Annotated[float, Unit("km", "50 km", "any", largest=40_000)]
Depth = Annotated[float, Unit("m", "70 m", "not negative", largest=11_000)]
Width = Annotated[float, Unit("m", "0.71 m", largest=100)]
BodyLength = Annotated[float, Unit("mm", "6.5 mm", largest=2_000)]
Duration = Annotated[float, Unit("day", "12 h", largest=3_660)]
Delay = Annotated[float, Unit("day", "30 min", "not negative", largest=3_660)]
Speed = Annotated[float, Unit("km/day", "10 knots", largest=10_000)]
Velocity = Annotated[float, Unit("km/day", "10 cm/s", "any", FASTEST_CURRENT * KM_PER_DAY)]
Diffusivity = Annotated[float, Unit("km2/day", "50 m2/s", "not negative", largest=1e4)]
VerticalDiffusivity = Annotated[
    float, Unit("m2/day", "0.01 m2/s", "not negative", largest=10 * SECONDS_IN_A_DAY)
]
Rate = Annotated[float, Unit("1/day", "0.3 /day", "not negative", largest=100)]
PumpRate = Annotated[float, Unit("1/minute", "2 /min", "not negative", largest=1e6)]
DailyNumber = Annotated[float, Unit("1/day", "1e12 /day")]
GrowthRate = Annotated[float, Unit("mm/day", "0.25 mm/day", largest=100)]
PerLength = Annotated[float, Unit("1/mm", "0.2 /mm", "not negative")]
SampledArea = Annotated[float, Unit("m2", "0.05 m2", largest=1e6)]
SeaArea = Annotated[float, Unit("km2", "2500 km2", largest=ALL_OCEANS)]
Volume = Annotated[float, Unit("m3", "500 m3")]
Mass = Annotated[float, Unit("kg", "20 g")]
Temperature = Annotated[float, Unit("degC", "14 °C", "any", largest=45)]
PerMass = Annotated[float, Unit("1/kg", "1200 /g")]
