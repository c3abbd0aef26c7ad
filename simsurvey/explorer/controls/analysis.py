"""The controls of the analysis: the correction for drift, beside the plain estimate."""

from ...estimators.method import Method
from ...estimators.options.spatial import DriftOptions
from ...spec.toml_text import inline_toml
from ...study.scenario.definition import Scenario
from .control import Control, Keys

_PLAIN = {"drift": False} | dict.fromkeys(["currents", "currents_factor", "currents_turn"])


def counterpart(scenario: Scenario, name: str) -> str | None:
    """The estimator that differs from this one only in whether it corrects for drift."""
    own = scenario.estimators[name]
    for other_name, other in scenario.estimators.items():
        is_pair = corrects(other) != corrects(own) and type(other) is type(own)
        if is_pair and other.model_copy(update=_PLAIN) == own.model_copy(update=_PLAIN):
            return other_name
    return None


def corrects(method: Method) -> bool:
    return method.is_set("drift")


def _key_of(name: str) -> str:
    return f"estimators.{inline_toml(name, as_key=True)}"


def _unpaired(scenario: Scenario) -> dict[str, DriftOptions]:
    """The estimators that could have a counterpart, and have none."""
    return {
        name: method
        for name, method in scenario.estimators.items()
        if isinstance(method, DriftOptions)
        and method.may_drift
        and not (method.bootstrap or method.is_set("fit") or getattr(method, "within_hauls", None))
        and not counterpart(scenario, name)
        # A copy would not share what is drawn for each ocean.
        and not any(key.startswith(f"estimators.{name}.") for key in scenario.uncertain)
    }


def _read_beside(scenario: Scenario) -> bool | None:
    return False if scenario.ocean.current and _unpaired(scenario) else None


def _beside_keys(scenario: Scenario, _: bool) -> Keys:
    keys = {}
    for name, method in _unpaired(scenario).items():
        new_name = f"{name}-{'plain' if method.drift else 'corrected'}"
        while new_name in scenario.estimators:
            new_name += "-again"
        keys[_key_of(new_name)] = method.replace(**_PLAIN if method.drift else {"drift": True})
    return keys


def _of_assumed_currents(
    key: str, label: str, if_absent: float, limits: tuple[float, float, float]
) -> Control:
    """For a key of every estimator that corrects for drift, where they agree in it."""

    def correcting(scenario: Scenario) -> dict[str, Method]:
        return {name: method for name, method in scenario.estimators.items() if corrects(method)}

    def read(scenario: Scenario) -> float | None:
        given = (getattr(method, key) for method in correcting(scenario).values())
        values = {if_absent if value is None else value for value in given}
        return values.pop() if len(values) == 1 else None

    return Control(
        label,
        read,
        lambda scenario, value: {f"{_key_of(name)}.{key}": value for name in correcting(scenario)},
        limits,
        about="How the currents that the analyst assumes differ from the true ones.",
        signed=limits[0] < 0,
    )


ANALYSIS = {
    "beside": Control(
        "With and without drift correction",
        _read_beside,
        _beside_keys,
        about="Trace each haul's water back through the currents, and compare the two estimates.",
    ),
    "assumed_strength": _of_assumed_currents(
        "currents_factor", "Assumed currents (× true)", 1, (0, 2, 0.1)
    ),
    "assumed_turn": _of_assumed_currents(
        "currents_turn", "Assumed currents, turned (°)", 0, (-90, 90, 5)
    ),
}
