"""The adult parameters of a stock, as a survey would measure them."""

import numpy as np

from ...estimators.fit import Estimate
from ...population.spawning import Stock


def sample_adults(
    stock: Stock | None, spawned_daily: float, seed: list[int], noisy: int, exact: int
) -> dict[str, Estimate]:
    """Each parameter in `noisy` replicates, with unbiased lognormal errors, then in `exact` ones."""
    if stock is None:
        return {}
    truths = {
        "female_share": stock.female_share,
        "annual_fecundity": stock.annual_fecundity,
        "female_weight": stock.female_weight,
        "batch_fecundity": stock.batch_fecundity,
    }
    if stock.female_weight:
        # In a season, the share of females that spawn each day follows its curve.
        females = stock.biomass * stock.female_share / stock.female_weight
        daily_eggs = spawned_daily / females
        truths["fecundity_reduction"] = daily_eggs
        if stock.batch_fecundity:
            truths["spawning_fraction"] = daily_eggs / stock.batch_fecundity

    sigma, adults = np.sqrt(np.log1p(stock.cv**2)), {}
    for number, (name, truth) in enumerate(truths.items()):
        if truth and np.isfinite(truth):
            random = np.random.default_rng([*seed, 2, number])
            values = truth * np.r_[random.lognormal(-(sigma**2) / 2, sigma, noisy), np.ones(exact)]
            adults[name] = Estimate.lognormal(values, stock.cv * values, "")
    return adults
