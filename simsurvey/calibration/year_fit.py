"""One year's fit: draws of each quantity from its posterior."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.special import chdtri

from ..earth.surveyed_sea import Cells
from ..estimators.sample import Sample
from ..spec.errors import InputError
from ..study.progress import Advance
from ..tables.account import Reading
from .amounts import amounts_of
from .classes import is_told, with_species
from .cohorts import AgeGroups
from .draft import Draft
from .expected import ExpectedCatch, Parts
from .ground import Ground, cells_around
from .patch_size import Cohorts, PatchSize, patch_size
from .posterior import Mode, Posterior, Regression, Spreads, standard_errors
from .region import in_a_region
from .settings import Settings
from .terms import terms_of
from .years import by_year

_CLEAR = 3.0  # a gain in the logarithm of the evidence
# Of the logarithm, for the fit's own approximations: where a day of birth begins, and a sum of
# gamma variables taken for one. Without it, k's interval held the truth in 85% of trials.
_ERROR_OF_K = 0.15
_SIZED_ABOVE = 0.75  # the chance
_LARGEST_NUGGET = 0.9  # beyond which a size is as good as none


@dataclass(frozen=True)
class YearFit:
    expected: ExpectedCatch
    ground: Ground
    draws: dict[str, np.ndarray]
    """By quantity, for the kind of patches that the twin has."""
    doubts: dict[str, np.ndarray]
    """Draws that also allow for the other kind, and for a ground that is in truth patches."""
    misfit: float
    """By how much the intervals were widened, since the classes do not fall as the model's."""
    k_of_independent_hauls: float

    @property
    def draft(self) -> Draft:
        return self.expected.draft

    def value(self, name: str) -> float:
        return float(np.median(self.draws[name]))


def fit_years(
    sample: Sample, settings: Settings, folder: Path, reading: Reading, advance: Advance
) -> dict[str, YearFit]:
    """By year, from the earliest. One that cannot be fitted is left out, unless it is the last."""
    sample = in_a_region(sample, settings, reading)
    *_, latest = by_year(sample, Reading()).values()
    has_cruises = "cruise" in latest and latest.hauls["cruise"].nunique() > 1
    years = by_year(with_species(sample, settings, has_cruises, reading), reading)

    last, catches = list(years)[-1], {}
    for number, (year, own) in enumerate(years.items()):
        try:
            draft = Draft.of(
                own, settings, folder / str(number), reading if year == last else Reading()
            )
            catches[year] = expected_catch(draft)
        except InputError as error:
            if year == last:
                raise InputError(f"{year}: {error}" if year else str(error)) from None
            reading.warnings.append(f"{year} is left out: {error}.")
    if len(years) > 1:
        reading.account.append(
            f"The twin sails the survey of {last}, over the ground of each year."
        )

    cells, fits = cells_around(list(catches.values())), {}
    for year, expected in catches.items():
        random = np.random.default_rng([expected.draft.survey.scenario.seed, 11])
        fits[year] = fit_year(expected, cells, with_size=year == last, random=random)
        advance(1 / len(catches))
    return fits


def expected_catch(draft: Draft) -> ExpectedCatch:
    groups, parts = AgeGroups.of(draft), Parts.of(draft)
    return ExpectedCatch(draft, groups, parts, terms_of(draft, groups, parts))


def fit_year(
    expected: ExpectedCatch, cells: Cells, with_size: bool, random: np.random.Generator
) -> YearFit:
    posterior = Posterior.of(*_likeliest(expected), random)
    ground = Ground.of(expected, posterior.coefficients, cells)
    draws = {"k": posterior.spreads.k} | amounts_of(expected, ground, posterior.coefficients)
    draws |= {name: expected.value(name, posterior.coefficients) for name in expected.terms}
    if posterior.spreads.haul_k is not None:
        draws["haul_k"] = posterior.spreads.haul_k
    misfit = _misfit_of_classes(expected, posterior)
    fit = YearFit(expected, ground, draws, {}, misfit, float(np.median(draws["k"])))
    fit = _widened(fit, misfit, misfit)

    settings = expected.draft.settings
    is_removed = settings.is_given("patchiness.range") and settings.get("patchiness.range") is None
    if with_size and not is_removed:
        size = patch_size(expected, posterior, ground, _watched(fit, posterior), random)
        fit = _with_size(fit, size, random)
    if expected.groups.count == 1:
        fit = _with_doubt_of_the_ground(fit, posterior, random)
    k = fit.doubts.get("k", fit.draws["k"])
    return replace(fit, doubts=fit.doubts | {"k": k * random.lognormal(0, _ERROR_OF_K, len(k))})


def _likeliest(expected: ExpectedCatch) -> tuple[Regression, np.ndarray, Mode]:
    def straightened(logs: np.ndarray, coefficients: np.ndarray) -> tuple[Regression, np.ndarray]:
        for _ in range(3):
            regression = expected.regression(coefficients)
            coefficients = regression.mode(logs, coefficients).coefficients
        return regression, coefficients

    logs, coefficients = np.zeros(2), np.zeros(expected.size)
    for _ in range(2):
        regression, coefficients = straightened(logs, coefficients)
        logs, mode = regression.likeliest(logs, coefficients)
        coefficients = mode.coefficients
    groups, settings = expected.groups, expected.draft.settings
    if groups.count < 2 or (
        settings.is_given("patchiness.haul_k") and not settings.get("patchiness.haul_k")
    ):
        return regression, logs, mode

    more, with_hauls = regression.likeliest(np.r_[logs, 1.0], coefficients)
    spreads = Spreads.of(more)
    assert spreads.haul_k is not None
    # Classes that share a day of birth are alike too. Twice that allows for the error in k.
    of_neighbors = 2 * Cohorts.of(expected, expected.mortality(coefficients)).overlap / spreads.k
    least = np.exp(-2 * standard_errors(regression, more, with_hauls)[2]) / spreads.haul_k
    if with_hauls.evidence > mode.evidence + _CLEAR and least > of_neighbors:
        regression, coefficients = straightened(more, with_hauls.coefficients)
        return regression, more, regression.mode(more, coefficients)
    return regression, logs, mode


def _misfit_of_classes(expected: ExpectedCatch, posterior: Posterior) -> float:
    """The classes' scatter about the fitted fall, over that of chance; or one, if chance explains it."""
    groups, regression, spreads = expected.groups, posterior.regression, Spreads.of(posterior.logs)
    freedom = groups.count - 1 - len({"Z", "rise", "fall"} & set(expected.terms))
    if freedom < 1:
        return 1.0
    local = regression.at(posterior.mode.coefficients[:, None], spreads)
    variance = local.mean[:, 0] / (1 + local.mean[:, 0] / (regression.days * spreads.k))
    squares = (
        np.bincount(groups.group, local.score[:, 0]) ** 2 / np.bincount(groups.group, variance)
    ).sum()
    return float(np.sqrt(squares / freedom)) if squares > chdtri(freedom, 0.01) else 1.0


def _widened(fit: YearFit, of_production: float, of_mortality: float) -> YearFit:
    """About their medians."""
    draws = dict(fit.draws)
    for name in {"spawned", "total_production"} & set(draws):
        draws[name] = fit.value(name) * (draws[name] / fit.value(name)) ** of_production
    if "Z" in draws:
        draws["Z"] = fit.value("Z") + (draws["Z"] - fit.value("Z")) * of_mortality
    return replace(fit, draws=draws)


def _watched(fit: YearFit, posterior: Posterior) -> np.ndarray:
    """How the total's logarithm, and then Z, follow the coefficients."""
    totals = np.log(fit.draws.get("total_production", fit.draws["abundance"]))
    departures = posterior.coefficients.T - posterior.coefficients.mean(axis=1)
    of_total = np.linalg.lstsq(departures, totals - totals.mean())[0]
    if "Z" not in fit.draws:
        return np.array([of_total, of_total])
    return np.array([of_total, np.eye(fit.expected.size)[fit.expected.index("Z")]])


def _with_size(fit: YearFit, size: PatchSize, random: np.random.Generator) -> YearFit:
    is_given = fit.draft.settings.is_given("patchiness.range")
    is_dated = (random.random(len(size.k)) < size.chance) | is_given
    is_sized = (is_dated & (size.nugget < _LARGEST_NUGGET)) | is_given
    k = np.where(is_dated, size.k, random.choice(fit.draws["k"], len(size.k)))
    no_size = replace(fit, doubts={"k": k, "range": np.r_[0 * size.range, size.range]})
    if is_sized.mean() < _SIZED_ABOVE:
        return replace(no_size, draws=fit.draws | {"k": k})
    fit = _widened(fit, *size.widening.clip(1))
    sized = {"k": k[is_sized], "range": size.range[is_sized], "nugget": size.nugget[is_sized]}
    return replace(fit, draws=fit.draws | sized, doubts={"k": k, "range": size.range * is_sized})


def _with_doubt_of_the_ground(
    fit: YearFit, posterior: Posterior, random: np.random.Generator
) -> YearFit:
    """One class cannot tell a ground's bumps from patches. If they are patches, k is lower."""
    regression = posterior.regression
    stiff = replace(regression, prior_sd=np.nan_to_num(regression.prior_sd, nan=1e-4))
    logs, mode = stiff.likeliest(posterior.logs, np.zeros(fit.expected.size))
    k = fit.doubts.get("k", fit.draws["k"])
    lower = np.exp(random.normal(logs[0], standard_errors(stiff, logs, mode)[0], len(k) // 2))
    # Patches that wide also hide in the dome, and in keeping their total.
    lower *= np.clip(np.exp(2 * (logs[0] - posterior.logs[0])), 0.4, 1) ** random.random(len(lower))
    return replace(fit, doubts=fit.doubts | {"k": np.r_[k, lower]})


def tells_production(fit: YearFit) -> bool:
    """Whether the hauls show the daily production, or only the standing stock."""
    draft, terms = fit.draft, fit.expected.terms
    if draft.is_pulse or ("rise" in terms and len(draft.survey.route.periods) == 1):
        return False
    is_aged = "stage" in draft.sample or "length_from" in draft.sample or draft.sample.is_daily
    return is_aged or is_told(draft.settings, "stages") or is_told(draft.settings, "length_classes")
