"""Sailing scenarios through one ocean, and scoring their estimators against its truth."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from ..estimators.errors import under
from ..estimators.method import Method
from ..estimators.result import Fit
from ..estimators.sample import Sample
from ..estimators.user import UserMethod
from ..ocean.field import Setting
from ..population.drift import Drift, drift
from ..population.model import Population
from ..survey.hauls import Luck
from ..survey.route import Route
from ..survey.stations import AdaptiveTransects
from .adaptive import AdaptiveVoyage
from .adults import sample_adults
from .analysts import informed
from .budget import Switches, combinations_of, sources_at_work
from .fields import field_dataset
from .progress import Advance, part, silent
from .scenario import Scenario
from .truth import UNITS, Truth
from .voyage import Voyage

_BATCH = 1_500_000  # counts held at once

Key = tuple[str, str]  # estimator, quantity


@dataclass
class Record:
    """One quantity in one ocean, with one choice of sources on."""

    unit: str
    truth: float
    noise_free: np.ndarray
    """Estimates as [smoothing, 1 + swarm]: from all swarms, then with each left out."""
    replicates: np.ndarray
    """Value, standard error, lower and upper limit, as [4, replicate]."""


@dataclass(frozen=True)
class Detail:
    """What is kept of the first ocean for its tables and figures."""

    hauls: pd.DataFrame
    fields: xr.Dataset
    diagnostics: pd.DataFrame


@dataclass
class Outcome:
    records: dict[Key, dict[Switches, Record]]
    sources: Switches
    route: Route
    warnings: list[str] = field(default_factory=list)
    detail: Detail | None = None


def population_key(scenario: Scenario) -> tuple[object, ...]:
    """Scenarios with the same key share one drift."""
    parts = (
        scenario.region,
        scenario.ocean,
        scenario.spawning,
        scenario.species,
        scenario.simulation,
    )
    return *parts, scenario.seed, scenario.ocean_count, scenario.route().epoch


def prepare(scenarios: Sequence[Scenario], ocean: int, until: float = 0.0) -> list[Voyage]:
    """Read the files and work out the routes of scenarios that share a population."""
    first, routes = scenarios[0], [scenario.route() for scenario in scenarios]
    last = max(until, *(route.visits["days"].max() for route in routes))
    population = Population.prepare(
        Setting(first.region, routes[0].epoch, 0.0, float(last)),
        *(first.ocean, first.spawning, first.species.filled(), first.simulation),
        seed=[first.seed, ocean],
        oceans=first.ocean_count,
    )
    return [
        (AdaptiveVoyage if isinstance(scenario.cruise.stations, AdaptiveTransects) else Voyage)(
            scenario, route, population
        )
        for scenario, route in zip(scenarios, routes, strict=True)
    ]


def analysts(voyage: Voyage, larval_mortality: float) -> dict[str, Method]:
    scenario, species = voyage.scenario, voyage.population.life.species
    return {
        name: informed(method, species, scenario.spawning, larval_mortality)
        for name, method in scenario.estimators.items()
    }


def rehearse(voyage: Voyage) -> dict[str, list[str]]:
    """Try our estimators on a made-up catch, so that one that cannot work is refused at once.

    Return the quantities that each gives.
    """
    sample, quantities = voyage.table(frozenset({"timing"})), {}
    counts = np.ones((1, len(sample.table)))
    sample = sample.with_counts(counts, sample_adults(voyage, [0], 0, 1))
    for name, method in analysts(voyage, 0.0).items():
        with under(f"estimators.{name}"):
            if isinstance(method, UserMethod):
                method.bound()
            else:
                quantities[name] = list(method(sample, errors=False).estimates)
    return quantities


def sail(
    voyages: Sequence[Voyage], budget: bool = False, detail: bool = False, advance: Advance = silent
) -> Iterator[Outcome]:
    """Drift the voyages' population once (twice for a budget), and score each voyage in turn."""
    population = voyages[0].population
    probes, which = np.unique(np.vstack([v.probes for v in voyages]), axis=0, return_inverse=True)
    starts = sorted({start for voyage in voyages for start, _ in voyage.route.periods})
    last, frames = population.sea.setting.last, population.simulation.map_frames
    map_times = np.unique(np.linspace(0, last, frames).round(9)) if detail else np.zeros(0)
    twice = budget and population.sea.moves
    moving = still = drift(
        population, probes, starts, map_times, part(advance, 0.5 if twice else 0.7)
    )
    if twice:
        still = drift(population.without_transport(), probes, starts, advance=part(advance, 0.2))
    own_probes = np.split(which, np.cumsum([len(voyage.probes) for voyage in voyages])[:-1])
    for voyage, own in zip(voyages, own_probes, strict=True):
        drifts = {True: moving.at(own), False: still.at(own)}
        yield _Scorer(voyage, drifts, map_times if detail else None).score(
            budget, part(advance, 0.3 / len(voyages))
        )


@dataclass
class _Scorer:
    voyage: Voyage
    drifts: dict[bool, Drift]
    """With and without transport."""
    map_times: np.ndarray | None

    def score(self, budget: bool, advance: Advance) -> Outcome:
        voyage, population = self.voyage, self.voyage.population
        sources = sources_at_work(voyage.scenario, population, voyage.route)
        choices = combinations_of(sources) if budget else [sources]
        outcome = Outcome({}, sources, voyage.route)
        total = -(-voyage.scenario.replicates // population.oceans)
        size = max(_BATCH // (len(voyage.route.visits) * len(population.life.edges)), 1)
        for first in range(0, total, size):
            count, seed = min(size, total - first), [*population.seed, 5, first]
            luck = Luck(seed, count, voyage.route)
            for on in choices:
                gear = voyage.catcher.gear if "avoidance" in on else None
                truth = Truth(self.drifts["transport" in on], voyage.route, gear)
                methods = analysts(voyage, truth.larval_mortality)
                sample, noise_free = voyage.catches(truth.drift, on, luck, on == sources)
                extra = (
                    _jackknife(noise_free[: 2 if on == sources else 1])
                    if first == 0
                    else noise_free[:0]
                )
                rows = extra.reshape(-1, extra.shape[-1])
                adults = sample_adults(voyage, seed, count, len(rows))
                sample = sample.with_counts(np.vstack([sample.counts, rows]), adults)
                fits = {}
                for name, method in methods.items():
                    with under(f"estimators.{name}"):
                        fits[name] = fit = method(sample, errors=on == sources)
                    truths = truth.of(method, fit.scope)
                    for quantity, estimate in fit.estimates.items():
                        parts = np.array(
                            [estimate.value, estimate.se, estimate.lower, estimate.upper]
                        )
                        parts = np.where(np.isfinite(parts[0]), parts, np.nan)
                        records = outcome.records.setdefault((name, quantity), {})
                        if on not in records:
                            unit = estimate.unit or UNITS.get(quantity, "")
                            free = (
                                parts[0, count:].reshape(extra.shape[:2])
                                if first == 0
                                else np.full((2, 1 + population.swarms), np.nan)
                            )
                            empty = np.full((4 if on == sources else 1, total), np.nan)
                            records[on] = Record(unit, truths.get(quantity, np.nan), free, empty)
                        kept = records[on].replicates
                        kept[:, first : first + count] = parts[: len(kept), :count]
                if on == sources:
                    self._note(
                        outcome,
                        methods,
                        fits,
                        sample,
                        noise_free[0].mean(axis=0),
                        truth,
                        is_first=first == 0,
                    )
                advance(count / total / len(choices))
        outcome.route = voyage.as_sailed()
        return outcome

    def _note(
        self,
        outcome: Outcome,
        methods: dict[str, Method],
        fits: dict[str, Fit],
        sample: Sample,
        expected: np.ndarray,
        truth: Truth,
        is_first: bool,
    ) -> None:
        for name, fit in fits.items():
            if isinstance(methods[name], UserMethod) and not any(
                w.startswith(f"{name}: ") for w in outcome.warnings
            ):
                outcome.warnings += [f"{name}: {warning}" for warning in fit.warnings]
            elif is_first and not isinstance(methods[name], UserMethod):
                outcome.warnings += [
                    f"{name}, first replicate: {warning}" for warning in fit.warnings
                ]
        if is_first:
            outcome.warnings += (
                self.voyage.route.notes + truth.drift.population.sea.notes + truth.warnings()
            )
        if is_first and self.map_times is not None:
            hauls = sample.table.assign(count=sample.counts[0].astype(int), expected=expected)
            fields = field_dataset(truth.drift, self.voyage.as_sailed(), self.map_times)
            outcome.detail = Detail(hauls, fields, diagnostics(fits, methods, truth))


def _jackknife(by_swarm: np.ndarray) -> np.ndarray:
    """From [smoothing, swarm, row] to the mean of all swarms, and then of all but each one."""
    total, swarms = by_swarm.sum(axis=1, keepdims=True), by_swarm.shape[1]
    return np.concatenate([total / swarms, np.maximum(total - by_swarm, 0) / (swarms - 1)], axis=1)


def diagnostics(fits: dict[str, Fit], methods: dict[str, Method], truth: Truth) -> pd.DataFrame:
    """Each method's plot of the first replicate, with the true curve beside a fitted one."""
    panels = []
    for name, fit in fits.items():
        for number, panel in enumerate(fit.panels()):
            if panel["x_label"].iloc[0] == "Age (days)" and "origin" in fit.scope:
                line = panel[panel["style"] == "line"].drop_duplicates("x")
                at_birth = truth.of(methods[name], {})["P0"]
                true = at_birth * np.exp(truth.log_survival(line["x"].to_numpy()))
                panel = pd.concat([panel, line.assign(series="truth", y=true)])
            panels.append(panel.assign(estimator=name, panel=number))
    return pd.concat(panels, ignore_index=True) if panels else pd.DataFrame()
