"""The `[spawning]` of a scenario, and the adult stock that can stand behind it."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ..spec.base import Spec
from ..spec.errors import InputError
from ..spec.units import Depth, Mass, PerMass
from ..spec.values import MANY, ONE, ONE_OR_MANY, Number, Positive, Probability, Share
from .grounds import Ground, Patches
from .seasons import NightlyPeak, Pulse, Season, Steady


class Schools(Spec):
    """How the adults differ, for `cruise.trawls`. The defaults are illustrative.

    A female's batch fecundity = a constant × weight^fecundity_power, with lognormal scatter.

    Units: none. Each scatter is a coefficient of variation.
    """

    weight_cv: Probability = 0.2
    """Of the mean weight, between schools."""
    female_share_cv: Probability = 0.25
    """Of the share of females, between schools."""
    spawning_fraction_cv: Probability = 0.5
    """Of the share that spawn, between schools."""
    fish_weight_cv: Probability = 0.2
    """Of the weight, between the fish of a school."""
    fecundity_cv: Probability = 0.25
    """Of the batch fecundity, between females of one weight."""
    fecundity_power: Annotated[Number, Field(ge=0, le=3)] = 1.2
    """How fecundity rises with weight."""


class Stock(Spec):
    """Adults of known biomass B. Their parameters set the spawning, and are sampled with error.

    Eggs per day = B·R·F·S/W. In a season or a pulse, all the eggs = B·R·annual_fecundity.

    Units: B and W in kg, F in eggs, and the annual fecundity in eggs per kg.
    """

    biomass: Mass
    """The spawning biomass."""
    female_share: Share = 0.5
    """The mature females' share of it, R."""
    female_weight: Mass | None = None
    """Their mean weight, W."""
    batch_fecundity: Positive | None = None
    """Eggs in one batch, F."""
    spawning_fraction: Share | None = None
    """The share of females that spawn each day, S, in steady spawning."""
    annual_fecundity: PerMass | None = None
    """A season's eggs per unit of female weight, in a season or a pulse."""
    cv: Probability = 0
    """The coefficient of variation with which the survey measures each of these. With
    `cruise.trawls`, those give W, R, F and S instead."""
    schools: Schools | None = None
    """How the adults differ, for `cruise.trawls`."""


class Spawning(Spec):
    """Where, when and how much.

    Spawning at a place and time = the ground's share of it × the season's rate × `patches` × `nightly`.

    Units: eggs per m² per day, or larvae for a species with no egg stages.
    """

    where: Annotated[Annotated[Ground, ONE] | Annotated[tuple[Ground, ...], MANY], ONE_OR_MANY]
    """A ground, or a list of grounds. With `start` and `end`, the grounds change during the season."""
    when: Season
    """The season, and the number spawned."""
    nightly: NightlyPeak | None = None
    """A daily peak of spawning."""
    patches: Patches | None = None
    """Random patches within the grounds."""
    stock: Stock | None = None
    """The adults, in place of the number in `when`."""
    depth: (
        Annotated[Annotated[Depth, ONE] | Annotated[tuple[Depth, Depth], MANY], ONE_OR_MANY] | None
    ) = None
    """With `species.vertical`: one depth, or two to spread evenly between; by default the surface."""

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        if not self.grounds:
            raise InputError("list at least one ground in `where`")
        steady = isinstance(self.when, Steady)
        key = "rate" if steady else "total"
        if (getattr(self.when, key) is None) == (self.stock is None):
            raise InputError(f"give either when.{key} or a stock, to say how much is spawned")
        needs = ["annual_fecundity"]
        if steady:
            needs = ["female_weight", "batch_fecundity", "spawning_fraction"]
        if self.stock and (absent := [n for n in needs if getattr(self.stock, n) is None]):
            raise InputError(f"{self.when.kind} spawning needs the stock's {', '.join(absent)}")
        if self.nightly and isinstance(self.when, Pulse):
            raise InputError("a pulse is one moment, and can have no nightly peak")
        return self

    @property
    def grounds(self) -> tuple[Ground, ...]:
        return self.where if isinstance(self.where, tuple) else (self.where,)

    @property
    def depths(self) -> tuple[float, float]:
        """The shallowest and the deepest."""
        given = self.depth if isinstance(self.depth, tuple) else (self.depth or 0.0,)
        return min(given), max(given)

    @property
    def amount(self) -> float:
        """The number spawned in all, or in a day of steady spawning."""
        stock: Any = self.stock
        if not isinstance(self.when, Steady):
            return self.when.total or stock.biomass * stock.female_share * stock.annual_fecundity
        if self.when.rate:
            return float(self.when.rate)
        females = stock.biomass * stock.female_share / stock.female_weight
        return females * stock.spawning_fraction * stock.batch_fecundity
