"""What a column can mean, its unit, and the usual headers for it."""

import re
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Role:
    holds: Literal["text", "number", "amount", "size", "degrees", "stage", "time"]
    """An amount cannot be negative, and a size must be above zero."""
    unit: str = ""
    also: str = ""
    """Other headers for it, the likelier first."""


ROLES = {
    "haul": Role("text", also="haulid haulno haulnumber towid tow sampleid sample quadrat"),
    "station": Role("text", also="stationid stationname stationno stationnumber sta stn st name"),
    "line": Role("text", also="transect"),
    "stratum": Role("text", also="strata"),
    "cruise": Role("text", also="cruiseid"),
    "ship": Role("text", also="vessel"),
    "species": Role("text", also="scientificname taxon"),
    "light": Role("text", also="daynight"),
    "sun_elevation": Role("number"),
    "local_hour": Role("amount"),
    "time": Role("time", also="datetime timestamp timeutc datetimeutc timeofday"),
    "date": Role("time", also="eventdate sampledate"),
    "year": Role("number", also="yr season"),
    "year_class": Role("number", also="cohort"),
    "month": Role("number"),
    "day": Role("number"),
    "hour": Role("number"),
    "minute": Role("number"),
    "x": Role("number", "km", "easting"),
    "y": Role("number", "km", "northing"),
    "lon": Role("degrees", also="longitude long lng londec londd decimallongitude startlongitude"),
    "lat": Role("degrees", also="latitude latdec latdd decimallatitude startlatitude"),
    "station_area": Role("amount", "km2", "cellarea"),
    "stratum_area": Role("size", "km2"),
    "area": Role("size", "m2", "areasampled sampledarea"),
    "volume": Role("size", "m3", "volumefiltered volumesampled volfiltered vol"),
    "depth": Role("size", "m", "towdepth sampledepth netdepth"),
    "haul_factor": Role("size", also="standardhaulfactor shf"),
    "tows": Role("size", also="ntows"),
    "fraction": Role("size", also="fractionsorted percentsorted subsample"),
    "raising": Role("size", also="raisingfactor subfactor"),
    "temperature": Role("number", "degC", "temp sst surtemp watertemperature"),
    "stage": Role("stage", also="eggstage"),
    "length": Role("amount", "mm", "len standardlength lengthclass size"),
    "length_from": Role("amount", "mm"),
    "length_to": Role("size", "mm"),
    "age": Role("amount", "day", "ages agegroup ageclass"),
    "age_from": Role("amount", "day"),
    "age_to": Role("size", "day"),
    "count": Role("amount", also="counts number eggcount larvaecount eggs larvae n"),
    "density": Role("amount", "1/m2"),
    "production": Role("amount", also="dailyproduction"),
    "catch": Role("amount", also="catches cpue"),
    "mortality": Role("number", also="z"),
    "effort": Role("amount"),
    "stock_area": Role("size"),
    "covariate": Role("number"),
    "marked": Role("amount"),
    "caught": Role("amount", also="captured examined"),
    "recaptured": Role("amount", also="recaptures"),
    "parameter": Role("text", also="term"),
    "value": Role("number"),
    "se": Role("amount", also="standarderror"),
    "variance": Role("amount"),
    "unit": Role("text", also="units"),
}

CATCH_ROLES = ("count", "density", "production", "catch")
CLASS_ROLES = ("stage", "length", "length_from", "length_to", "age", "age_from", "age_to")
PLACE_ROLES = ("x", "y", "lon", "lat")
SIZE_ROLES = ("area", "haul_factor", "volume")  # the ways to give how much a haul sampled
TOW_ROLES = (*SIZE_ROLES, "depth", "tows")
EFFORT_ROLES = (*TOW_ROLES, "fraction", "raising")


_BRACKETED = re.compile(r"(.+?)\s*[(\[](.*)[)\]]\s*")
_SUFFIXED = re.compile(
    r"(?i)(.+?)[\s_,]+(km2|m2|m3|km|nmi|nm|mm|cm|m|h|hours|days|d|°?c|degc|%|per[\s_]\w+)"
)


def simplified(header: str) -> str:
    """A header without case, padding or punctuation."""
    return re.sub(r"[\W_]", "", header.casefold())


def name_and_unit(header: str) -> tuple[str, str]:
    """'Volume (m3)' and 'volume_m3' as 'volume' and 'm3'."""
    header = " ".join(header.split())
    match = _BRACKETED.fullmatch(header) or _SUFFIXED.fullmatch(header)
    return (simplified(match[1]), match[2].strip()) if match else (simplified(header), "")


def names_of(role: str) -> list[str]:
    return [simplified(role), *ROLES[role].also.split()]


KNOWN_NAMES = {name for role in ROLES for name in names_of(role)}
