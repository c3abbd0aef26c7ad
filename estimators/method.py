"""The contract that every estimator meets, and the registry of them."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ..spec.base import Spec
from ..spec.errors import InputError, suggest
from .fit import Fit
from .sample import Sample

METHODS: dict[str, type["Method"]] = {}


class Method(Spec):
    """An estimator and its options. A subclass that gives `method` a default is registered."""

    method: str
    reads: ClassVar[str] = "hauls"
    """Its kind of table: hauls, catch at age, or marks."""
    simulated: ClassVar[bool] = False
    """Whether it can be an estimator of a scenario."""
    assumes_mortality: ClassVar[bool] = False
    """Whether its `Z` is an assumption, which a scenario fills with the truth."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        name = cls.model_fields["method"].default
        if isinstance(name, str):
            METHODS[name] = cls

    def estimate(self, sample: Sample) -> Fit:
        """Fit every replicate of the sample at once."""
        raise NotImplementedError

    def __call__(self, sample: Sample, errors: bool = True) -> Fit:
        """Estimate. With `errors` false, a method may skip standard errors that are costly."""
        with np.errstate(all="ignore"):  # a replicate with no answer is NaN, and is counted
            fit = self.estimate(sample)
        return replace(fit, warnings=list(dict.fromkeys(fit.warnings)))


def as_method(given: Any) -> Method:
    """A method from its object, from a table like `[estimators.NAME]`, or from a user's function."""
    from .user_function import UserMethod

    if isinstance(given, Method):
        return given
    options = dict(given) if isinstance(given, dict) else {"method": given}
    name = options.get("method")
    if callable(name) or "function" in options or (isinstance(name, str) and ":" in name):
        return UserMethod.of(**options)
    if not isinstance(name, str) or name not in METHODS:
        problem = "needs a method" if name is None else f"unknown method '{name}'"
        raise InputError(f"{problem}. {suggest(name, sorted(METHODS))}")
    return METHODS[name](**options)


def method_names() -> list[str]:
    """The methods that `estimate` and scenarios know."""
    return sorted(METHODS)
