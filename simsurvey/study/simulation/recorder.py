"""Keeping each estimate of a survey beside its truth, and what the first replicate shows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...estimators.fit import Estimate, Fit
from ...estimators.method import Method
from ...estimators.sample import Sample
from ...estimators.user_function import UserMethod
from ...spec.notices import Notice, kind_of
from .budget import Sources
from .depth_notes import temperature_notes
from .estimating import replicates_of
from .fields import field_dataset, with_surfaces
from .outcome import Detail, Key, Outcome, Record
from .survey import Survey
from .survival import log_survival
from .truth import UNITS, Truth


class Recorder:
    def __init__(self, survey: Survey, catches_kept: int = 0) -> None:
        self._survey, self._catches_kept = survey, catches_kept
        particles, are_shared = survey.population.particles, survey.population.oceans == 1
        self._outcome = Outcome(
            {}, survey.sources, survey.route, particles, are_shared, survey.scenario.unassessed
        )
        self._warned: set[str] = set()

    def add(
        self,
        on: Sources,
        batch: range,
        truth: Truth,
        hauls: Sample,
        estimators: dict[str, Method],
        fits: dict[str, Fit],
    ) -> None:
        totals = hauls.counts[len(batch) :].sum(axis=1)
        for name, fit in fits.items():
            truths = truth.of(estimators[name], fit.scope) if fit.estimates else {}
            for quantity, estimate in fit.estimates.items():
                record = self._record_of((name, quantity), on, estimators[name], estimate, truths)
                _fill(record, batch, estimate, totals)
        if on != self._survey.sources:  # of a what-if, only the values are kept
            return

        survey, outcome = self._survey, self._outcome
        for name, fit in fits.items():
            self._note_warnings(name, estimators[name], fit, batch)
        if batch.start == 0 and survey.part.number == 0:
            outcome.expected_catches = np.bincount(hauls.haul, hauls.counts[len(batch)])
            outcome.densities = survey.total_density(truth.drift, on)
            if self._catches_kept:
                outcome.catches = hauls.counts[: min(self._catches_kept, len(batch))].astype(
                    np.float32
                )
            outcome.warnings += survey.notes + truth.warnings()
            outcome.warnings += temperature_notes(truth.drift, survey.route, hauls)
            if survey.ocean == 0 and len(truth.drift.map_times):
                first, noise_free = hauls.counts[0], hauls.counts[len(batch)]
                fields = field_dataset(truth.drift, survey.as_sailed(), survey.catch_model.gear.tow)
                outcome.detail = Detail(
                    hauls.table.assign(count=first.astype(int), expected=noise_free),
                    with_surfaces(
                        fields, {name: fit.map() for name, fit in fits.items() if fit.map}
                    ),
                    _diagnostics(fits, estimators, truth),
                )

    def outcome(self) -> Outcome:
        return replace(self._outcome, route=self._survey.as_sailed())

    def _record_of(
        self, key: Key, on: Sources, method: Method, estimate: Estimate, truths: dict[str, float]
    ) -> Record:
        survey, records = self._survey, self._outcome.records.setdefault(key, {})
        if on not in records:
            records[on] = Record.blank(
                estimate.unit or UNITS.get(key[1], ""),
                truths.get(key[1], np.nan),
                self._size(key[1], truths),
                survey.population.swarms,
                replicates_of(survey, method, on),
                with_errors=on == survey.sources,
            )
        return records[on]

    def _size(self, quantity: str, truths: dict[str, float]) -> float:
        surface = self._survey.scenario.region.surface
        centers = [f"center_{axis}" for axis in surface.axes]
        if quantity not in truths or quantity not in centers:
            return abs(truths.get(quantity, np.nan))
        axis = centers.index(quantity)
        km = surface.km_per_unit(truths[centers[1]])[axis]
        return float(truths[f"spread_{'xy'[axis]}"] / km)

    def _note_warnings(self, name: str, method: Method, fit: Fit, batch: range) -> None:
        """Ours speak of the study's first replicate. A refusal, or a user's function, of a failure."""
        warnings = self._outcome.warnings
        if isinstance(method, UserMethod) or not fit.estimates:
            if fit.warnings and name not in self._warned:
                self._warned.add(name)
                warnings += [
                    Notice(f"{name}: {own}", f"{name}: {kind_of(own)}") for own in fit.warnings
                ]
        elif batch.start == 0 and self._survey.ocean == 0:
            warnings += [f"{name}, first replicate: {own}" for own in fit.warnings]


def _fill(record: Record, batch: range, estimate: Estimate, totals: np.ndarray) -> None:
    parts = np.array([estimate.value, estimate.se, estimate.lower, estimate.upper])
    parts[:, ~np.isfinite(estimate.value)] = np.nan
    kept, noise_free = record.replicates[:, batch.start : batch.stop], parts[0, len(batch) :]
    kept[:] = parts[: kept.shape[0], : kept.shape[1]]
    if len(noise_free):  # on adaptive transects, those of several tracks
        by_track = noise_free.reshape(-1, *record.noise_free.shape)
        known = np.isfinite(by_track).sum(axis=0)
        record.noise_free[:] = np.nansum(by_track, axis=0) / np.where(known, known, np.nan)
        record.total_catch[:] = totals.reshape(by_track.shape).mean(axis=0)


def _diagnostics(fits: dict[str, Fit], methods: dict[str, Method], truth: Truth) -> pd.DataFrame:
    """Each method's plot of the first replicate, with the true curve beside a fitted one."""
    panels = []
    for name, fit in fits.items():
        for number, panel in enumerate(fit.panels()):
            if panel["x_label"].iloc[0] == "Age (days)" and "origin" in fit.scope:
                line = panel[panel["style"] == "line"].drop_duplicates("x")
                at_birth = truth.of(methods[name], {})["P0"]
                true = at_birth * np.exp(log_survival(truth.drift, line["x"].to_numpy()))
                panel = pd.concat([panel, line.assign(series="truth", y=true)])
            panels.append(panel.assign(estimator=name, panel=number))
    return pd.concat(panels, ignore_index=True) if panels else pd.DataFrame()
