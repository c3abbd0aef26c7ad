"""The estimators of a scenario: ours or the user's, and what they assume of the species."""

from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

from ..estimators.errors import InputError
from ..estimators.haul_method import AgedMethod
from ..estimators.method import METHODS, Method, as_method
from ..population.spawning import Spawning
from ..population.species import Species


def _for_hauls(given: Any) -> Method:
    method = as_method(given)
    if not method.simulated:
        usable = ", ".join(name for name, kind in METHODS.items() if kind.simulated)
        raise InputError(f"'{method.method}' does not work on plankton hauls. These do: {usable}")
    return method


Estimator = Annotated[
    Method,
    PlainValidator(_for_hauls),
    WithJsonSchema(
        {"type": "object", "required": ["method"], "properties": {"method": {"type": "string"}}}
    ),
]


def informed(method: Method, species: Species, spawning: Spawning) -> Method:
    """The method, with the truth in place of each assumption that it leaves open."""
    if not isinstance(method, AgedMethod):
        return method
    known = {"stages": species.stages, "growth": species.growth if species.length_classes else None}
    known["shrinkage"] = species.shrinkage if known["growth"] else None  # type: ignore[assignment]
    if spawning.nightly and species.stages and hasattr(method, "peak_hour"):
        known |= {"peak_hour": spawning.nightly.hour, "peak_sd": spawning.nightly.sd}  # type: ignore[dict-item]
    return method.model_copy(
        update={key: value for key, value in known.items() if getattr(method, key) is None}
    )
