"""The adult parameters of a stock, as a survey would measure them."""

import numpy as np

from ...estimators.fit import Estimate
from .survey import Survey
from .truth import daily_spawning


def sample_adults(survey: Survey, seed: list[int], noisy: int, exact: int) -> dict[str, Estimate]:
    """Each parameter in `noisy` replicates, with unbiased lognormal errors, then in `exact` ones."""
    stock = survey.scenario.spawning.stock
    if stock is None:
        return {}
    truths = {"female_share": stock.female_share, "annual_fecundity": stock.annual_fecundity}
    truths |= {"female_weight": stock.female_weight, "batch_fecundity": stock.batch_fecundity}
    if stock.female_weight:
        # In a season, the share of females that spawn each day follows its curve.
        females = stock.biomass * stock.female_share / stock.female_weight
        truths["fecundity_reduction"] = eggs = (
            daily_spawning(survey.population, survey.route) / females
        )
        truths["spawning_fraction"] = stock.batch_fecundity and eggs / stock.batch_fecundity
    sigma, adults = np.sqrt(np.log1p(stock.cv**2)), {}
    for number, (name, truth) in enumerate(truths.items()):
        if truth and np.isfinite(truth):
            errors = np.random.default_rng([*seed, 2, number]).lognormal(
                -(sigma**2) / 2, sigma, noisy
            )
            values = truth * np.r_[errors, np.ones(exact)]
            adults[name] = Estimate.lognormal(values, stock.cv * values, "")
    return adults
