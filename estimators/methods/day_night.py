"""Catch by size, day and night, after Lenarz."""

from typing import Literal

import numpy as np
import pandas as pd

from ...earth.sun import HORIZON, is_day
from ...spec.errors import InputError
from ...spec.units import BodyLength
from ..fit import Estimate, Fit, panel, series
from ..hauls.haul_method import HaulMethod
from ..sample import Sample, sum_by
from ..statistics.design import Design
from ..statistics.regression import Regression


class DayNight(HaulMethod):
    """ln(N[s,d]/N[s0,d]) = ln A − B·(s − s0) + C·d·(s − s0), with d = 1 at night, above the modal size s0."""

    method: Literal["day-night"] = "day-night"
    modal_length: BodyLength | None = None
    """s0; by default the class with the largest catch."""
    by_temperature: bool = False
    """Let B and C be linear in temperature, with the hauls sorted by whole degrees."""

    def estimate(self, sample: Sample) -> Fit:
        sample, warnings = self.corrected(sample)
        sample = sample.rows(self.chosen(sample) & (sample["length"] > 0))
        night, (sizes, size) = _at_night(sample), np.unique(sample["length"], return_inverse=True)
        if night.all() or not night.any() or len(sizes) < 3:
            raise InputError(
                "this method needs hauls both by day and by night, and three length classes"
            )
        degrees = sample["temperature"] if self.by_temperature else np.zeros(len(night))
        if np.isnan(degrees).any() or (self.by_temperature and np.ptp(degrees.round()) == 0):
            raise InputError("by_temperature needs a temperature for every haul, and more than one")
        groups, group = np.unique(
            np.column_stack([night, degrees.round()]), axis=0, return_inverse=True
        )
        warmth = np.bincount(group, degrees) / np.bincount(group) - degrees.mean()
        design, cell = Design.of(sample), group * len(sizes) + size
        weighted = sample.counts * design.weight[sample.haul] / sample.effort
        totals = np.zeros((len(weighted), len(groups) * len(sizes)))
        totals[:, : cell.max() + 1] = sum_by(weighted, cell)
        catch = totals.reshape(len(weighted), len(groups), len(sizes))

        mode = catch.sum(axis=1).argmax(axis=1)
        if self.modal_length:
            mode[:] = np.abs(sizes - self.modal_length).argmin()
        beyond = (sizes - sizes[mode, np.newaxis])[:, np.newaxis] + 0 * catch
        ratio = np.log(catch / np.take_along_axis(catch, mode[:, None, None], axis=2))
        terms = [1 + 0 * beyond, -beyond, beyond * groups[:, :1]]
        terms += [term * warmth[:, np.newaxis] for term in terms[1:]] * self.by_temperature
        flat = np.stack(terms, axis=-1).reshape(len(catch), -1, len(terms))
        fit = Regression.of(flat, np.where(beyond > 0, ratio, np.nan).reshape(len(catch), -1))
        covariance, df = fit.covariance, fit.df
        if np.bincount(group[np.unique(sample.haul, return_index=True)[1]]).min() > 1:
            # A haul moves all its sizes at once, and the modal size moves every ratio of its group.
            pull = fit.solver.reshape(len(catch), len(terms), *catch.shape[1:])
            pull = pull - (np.arange(len(sizes)) == mode[:, None, None, None]) * pull.sum(
                axis=3, keepdims=True
            )
            share = np.nan_to_num(weighted / totals[:, cell])
            by_haul = [
                design.centered(sum_by(share * pull[:, t, group, size], sample.haul))
                for t in range(len(terms))
            ]
            covariance, df = (
                np.einsum("irh,jrh->rij", by_haul, by_haul),
                np.full(len(catch), design.df),
            )
        estimates = _estimates(fit.coefficients, covariance, df, float(np.diff(sizes).min()))
        details = {"modal_length": sizes[mode[0]]} | (
            {"mean_temperature": degrees.mean()} if self.by_temperature else {}
        )
        if estimates["B"].value[0] <= max(estimates["C"].value[0], 0):
            warnings.append("The catch does not fall with size, so it has no sum over sizes.")

        def panels() -> list[pd.DataFrame]:
            drawn, fitted = [], (flat[0] @ fit.coefficients[0]).reshape(catch.shape[1:])
            for number, (dark, degree) in enumerate(groups):
                name = ("night" if dark else "day") + f", {degree:g} °C" * self.by_temperature
                above = sizes > sizes[mode[0]]
                drawn.append(series(name, "points", sizes, np.exp(ratio[0, number])))
                drawn.append(series(name, "line", sizes[above], np.exp(fitted[number, above])))
            return [panel("Length (mm)", "Catch over that at the modal size", *drawn, log=True)]

        scope = {"modal_length": float(np.median(sizes[mode])), "longest": float(sizes[-1])}
        return Fit(estimates, warnings + design.warnings, panels, scope, details)


def _estimates(
    beta: np.ndarray, covariance: np.ndarray, df: np.ndarray, width: float
) -> dict[str, Estimate]:
    se, a = np.sqrt(np.einsum("rii->ri", covariance)), np.exp(beta[:, 0])
    estimates = {"A": Estimate.lognormal(a, a * se[:, 0], "", df)}
    names = (
        ("B", "per mm"),
        ("C", "per mm"),
        ("B_per_degree", "per mm per °C"),
        ("C_per_degree", "per mm per °C"),
    )
    for index, (name, unit) in enumerate(names[: beta.shape[1] - 1], start=1):
        estimates[name] = Estimate.normal(beta[:, index], se[:, index], unit, df)
    for name, dark in (("sum_day", 0), ("sum_night", 1)):
        step = np.exp(-width * (beta[:, 1] - dark * beta[:, 2]))
        older = np.where(step < 1, a * step / (1 - step), np.nan)  # a geometric series
        slope = older * width / (1 - step)
        gradient = np.column_stack([older, -slope, dark * slope])
        error = np.sqrt(np.einsum("ri,rij,rj->r", gradient, covariance[:, :3, :3], gradient))
        estimates[name] = Estimate.lognormal(1 + older, error, "", df)
    return estimates


def _at_night(sample: Sample) -> np.ndarray:
    if "sun_elevation" in sample:
        return sample["sun_elevation"] <= HORIZON
    if "light" in sample:
        names = sample.table["light"].str.lower()
        if names.isin(["d", "n", "day", "night"]).all():
            return names.str.startswith("n").to_numpy()
    if "time" not in sample or sample.table.reindex(columns=["time", "lon", "lat"]).isna().any(
        axis=None
    ):
        raise InputError(
            "every haul needs a `light` of day or night, or else a time and a position"
        )
    return ~is_day(sample.table["time"], sample["lon"], sample["lat"])
