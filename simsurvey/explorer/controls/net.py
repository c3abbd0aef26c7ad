"""The controls of the net: its reach, its size and its losses."""

import math
from typing import Any

from ...biology.retention import LogisticRetention
from ...study.scenario.definition import Scenario
from ...survey.avoidance import ExponentialAvoidance
from .control import Control, Keys, sets


def _read_reach(scenario: Scenario) -> float | None:
    """A tow with no depth takes the whole column."""
    gear = scenario.gear.filled()
    if not (scenario.species.filled().vertical or gear.layer):
        return None
    return gear.depth or scenario.ocean.floor or math.inf


def _read_closing(scenario: Scenario) -> float | None:
    return None if _read_reach(scenario) is None else scenario.gear.filled().from_depth or 0


def _read_loss(scenario: Scenario, loss: Any, kind: type, key: str) -> float | None:
    if loss is None:
        return 0 if scenario.species.filled().growth else None  # both act by length
    return getattr(loss, key) if type(loss) is kind else None


def _avoidance_keys(scenario: Scenario, day: float) -> Keys:
    """Night keeps its ratio to day."""
    old = scenario.gear.filled().avoidance
    night = old.night / old.day * day if isinstance(old, ExponentialAvoidance) and old.day else day
    new = {"kind": "exponential", "day": f"{day:g} /mm", "night": f"{night:g} /mm"}
    return {"gear.avoidance": new if day else None}


def _extrusion_keys(scenario: Scenario, l50: float) -> Keys:
    old = scenario.gear.filled().extrusion
    slope = old.slope if isinstance(old, LogisticRetention) else "2 /mm"
    new = {"kind": "logistic", "l50": f"{l50:g} mm", "slope": slope}
    return {"gear.extrusion": new if l50 else None}


NET = {
    "reach": Control("Towed down to (m)", _read_reach, sets("gear.depth", "m"), (1, 100, 1)),
    "closing": Control(
        "Closed at (m)",
        _read_closing,
        sets("gear.from_depth", "m"),
        (0, 100, 1),
        about="The net takes nothing above this depth.",
    ),
    "net": Control(
        "Area sampled (m²)",
        lambda scenario: scenario.gear.filled().area_sampled,
        lambda _, m2: {"gear.area": f"{m2:g} m2", "gear.volume": None, "gear.tow_length": None},
        (0.05, 5, 0.05),
    ),
    "avoidance": Control(
        "Avoidance (per mm)",
        lambda own: _read_loss(own, own.gear.filled().avoidance, ExponentialAvoidance, "day"),
        _avoidance_keys,
        (0, 1, 0.05),
        about="How fast the share that is caught by day falls with a larva's length.",
    ),
    "extrusion": Control(
        "Extrusion, half kept (mm)",
        lambda own: _read_loss(own, own.gear.filled().extrusion, LogisticRetention, "l50"),
        _extrusion_keys,
        (0, 10, 0.5),
        about="The length at which half the larvae slip through the mesh.",
    ),
}
