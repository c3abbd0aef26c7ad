"""How much a haul sampled: an area, a haul factor, or a volume and the depths that it came from."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...spec.errors import InputError
from ..account import Reading, holds_numbers, telltale_columns
from ..column_units import size_conversion
from ..roles import name_and_unit
from ..table import Table
from ..values import is_missing, plain_numbers
from .formats import may_use_distance

TOW_ROLES = (
    *("area", "haul_factor", "volume", "revolutions", "calibration", "distance", "opening"),
    *("diameter", "depth", "depth_from", "tows"),
)
_VOLUME_ROLES = ("volume", "revolutions", "calibration", "distance", "opening", "diameter")
_ROUTES = {"area": ("area",), "haul_factor": ("haul_factor",), "volume": (*_VOLUME_ROLES, "depth")}


@dataclass(frozen=True)
class Effort:
    """The columns that give the size of the tows."""

    route: str | None
    """area, haul_factor or volume."""
    tables: dict[str, Table]
    """Where each role that is needed is found."""

    @property
    def per(self) -> str:
        """What a count can be given per."""
        if self.route == "volume" and "depth" not in self.tables:
            return "m³"
        return "m²" if self.route else "tow"

    def header(self, role: str) -> str:
        return self.tables[role].require(role)

    def only(self, *roles: str) -> "Effort":
        return Effort(None, {role: self.tables[role] for role in roles if role in self.tables})

    def read(self, table: Table) -> dict[str, np.ndarray]:
        """The columns that one of the tables has."""
        columns = {role: _read(table, role) for role, own in self.tables.items() if own is table}
        if "distance" in columns:
            must, may = may_use_distance(table)
            columns["distance"] = np.where(may, columns["distance"], np.nan)
            columns["by_distance"] = must * 1.0
        return columns


def find_effort(tables: list[Table], warnings: list[str]) -> Effort:
    """The way that the user named; else the most direct one."""
    found = {}
    for role in TOW_ROLES:
        owners = [table for table in tables if table.mapped.get(role)]
        owners += [t for t in tables if _gives(t, role)]
        if owners:
            found[role] = owners[0]
    named = {role for role, table in found.items() if role in table.mapped}
    looks = {role for table in tables for _, role in telltale_columns(table).values()}
    if "revolutions" in looks and not {"revolutions", "distance"} & named:
        found.pop("distance", None)  # it must not stand in, unsaid, for a flowmeter that we missed

    with suppress(InputError):  # a volume that cannot be read is no evidence
        if not named & {"area", "volume", "depth"} and _is_other_than_area_sampled(found):
            header = found.pop("area").require("area")
            warnings.append(
                f"'{header}' is far from the volume over the depth, and was passed over. "
                f'If it is the area sampled: --column "area={header}"'
            )

    volume = {"volume"} & set(found)
    mouth = {"opening", "diameter"} & set(found)
    ways = [way for way in ({"revolutions", "calibration"}, {"distance"}) if way <= set(found)]
    if "distance" in named and not {"revolutions", "calibration"} & named:
        ways = [{"distance"}]
    if mouth and ways and not (volume and _is_always_given(found["volume"])):
        volume |= mouth.union(*ways)
    possible: list[str] = [route for route in ("area", "haul_factor") if route in found]
    possible += ["volume"] if volume else []
    route = min(possible, key=lambda own: not named & set(_ROUTES[own]), default=None)
    if route is None and (parts := [r for r in ("revolutions", "distance") if r in found][:1]):
        needed = ["calibration", "opening"] if parts == ["revolutions"] else ["opening"]
        lacking = [
            role for role in needed if role not in found and (role != "opening" or not mouth)
        ]
        warnings.append(
            f"'{found[parts[0]].find(parts[0])}' was passed over: a volume also needs the "
            f"{' and the '.join(lacking)}. If a column holds it: --column {lacking[0]}=HEADER"
        )
    roles = volume | {"depth", "depth_from"} if route in ("volume", None) else {route}
    return Effort(route, {role: found[role] for role in found if role in {*roles, "tows"}})


def _gives(table: Table, role: str) -> bool:
    """An area may be a region's name. Words in any other column are faults, and will be named."""
    return any(
        holds_numbers(table, header)
        if role == "area"
        else not all(map(is_missing, table.cells[header].texts(200)))
        for header in table.find_all(role)[:1]
    )


def _is_always_given(table: Table) -> bool:
    texts = table.cells[table.require("volume")].texts()
    return bool((plain_numbers(texts, "," if "," in texts[0] else ".") > 0).all())


def _read(table: Table, role: str) -> np.ndarray:
    if role == "calibration":
        return _calibration(table)
    if role == "haul_factor" and (rate := table.rate(header := table.require(role))):
        table.note_use(header, role, str(rate))
        return table.numbers(header, role).to_numpy()
    return table.read(role).to_numpy()


def _is_other_than_area_sampled(found: dict[str, Table]) -> bool:
    """A plain `area` may be the net's mouth, or the number of a region. Volume and depth tell."""
    if (
        not {"area", "volume", "depth"} <= set(found)
        or name_and_unit(found["area"].require("area"))[0] != "area"
    ):
        return False
    # On copies, since looking at a column is not using it.
    area, volume, depth = (
        replace(found[role], used={}, faults={}).read(role).median()
        for role in ("area", "volume", "depth")
    )
    return not 1 / 1.5 < area / (volume / depth) < 1.5


def _calibration_unit(table: Table) -> str:
    """Without its word for a revolution: "/m" or "m/"."""
    unit = table.unit(table.require("calibration")).replace("per", "/")
    return re.sub(r"(?i)\s*(rev\w*|turns?|counts?)\s*", "", unit)


def _calibration(table: Table) -> np.ndarray:
    """In revolutions per meter, as ICES has it. Many flowmeters come with meters per revolution."""
    header = table.require("calibration")
    unit = _calibration_unit(table)
    if unit.endswith("/"):
        table.note_use(header, "calibration", table.unit(header))
        scale, _ = size_conversion(unit.strip(" /"), "m")
        return 1 / table.numbers(header, "calibration", scale).to_numpy()
    table.note_use(header, "calibration", "revolutions per m")
    numbers = table.numbers(header, "calibration").to_numpy()
    is_said = re.fullmatch(r"\s*(/\s*m|m-1)", unit) or re.search(r"(?i)flowint|per.?m", header)
    if not is_said and (unit or np.nanmedian(numbers) < 1):
        raise InputError(
            f"{table.name}: '{header}' could be revolutions per meter, or meters per revolution. "
            f'Say which with --unit "{header}=revs/m" or "{header}=m/rev"'
        )
    return numbers


def volumes(rows: pd.DataFrame, effort: Effort, reading: Reading) -> tuple[pd.Series, str, str]:
    """Each row's volume in m³; its name in the formula; and what that name stands for."""
    ways = {}
    if "volume" in rows:
        ways[effort.header("volume")] = rows["volume"]
    if mouths := [role for role in ("opening", "diameter") if role in rows]:
        unknown = pd.Series(np.nan, rows.index)
        opening = rows.get("opening", unknown).fillna(
            np.pi * rows.get("diameter", unknown) ** 2 / 4
        )
        mouth = effort.header(mouths[0])
        mouth = mouth if mouths[0] == "opening" else f"π ({mouth} / 2)²"
        if "revolutions" in rows:
            calibration = effort.header("calibration")
            is_per_turn = _calibration_unit(effort.tables["calibration"]).endswith("/")
            name = f"{effort.header('revolutions')} {'×' if is_per_turn else '/'} {calibration} × {mouth}"
            meters = rows["revolutions"] / rows["calibration"]
            ways[name] = meters.mask(rows.get("by_distance", unknown) == 1) * opening
        if "distance" in rows:
            ways[f"{effort.header('distance')} × {mouth}"] = rows["distance"] * opening

    volume, used = pd.Series(np.nan, rows.index), list[str]()
    for name, own in ways.items():
        if (volume.isna() & own.notna()).any():
            ratios = (own / volume).dropna()
            if len(ratios) and not 0.5 < ratios.median() < 2:
                reading.warnings.append(
                    f"Some volumes come from {name}. Where both are known, that is "
                    f"{ratios.median():.2g} times {used[0]}: check their units."
                )
            volume, used = volume.fillna(own), [*used, name]
    if len(used) == 1 and " × " not in used[0]:
        return volume, used[0], ""
    return volume, "volume", f", with volume = {', or else '.join(used)}"
