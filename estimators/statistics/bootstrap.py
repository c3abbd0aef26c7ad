"""Standard errors from resampling hauls within strata."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..sample import Sample
from ..variance import Quantity, Terms
from .haul_errors import Hauls


def resampled(sample: Sample, random: np.random.Generator) -> Sample:
    """As many hauls from each stratum as it has, drawn with replacement."""
    drawn = np.concatenate([random.choice(own, len(own)) for own in _strata(sample)])
    rows_of = list(sample.table.groupby(sample.haul).indices.values())
    resample = sample.rows(np.concatenate([rows_of[haul] for haul in drawn]))
    names = np.repeat(np.arange(len(drawn)), [len(rows_of[haul]) for haul in drawn])
    return resample.assign(haul=names).changed(has_errors=False, haul_errors=None)


def with_bootstrap_errors(result: Sample, draws: Sequence[dict[str, np.ndarray]]) -> Sample:
    """The scatter between the resamples replaces the terms of the hauls. Other terms are kept."""
    hauls, strata = len(result.hauls), len(_strata(result))
    if hauls == strata:
        return result
    quantities = dict(result.quantities)
    for name, own in quantities.items():
        if isinstance(own, Quantity) and any(isinstance(units, Hauls) for units in own.influence):
            values = np.ma.masked_invalid([draw.get(name, own.value * np.nan) for draw in draws])
            # Resampling n of n hauls understates the variance by (n − 1)/n in each stratum.
            se = values.std(axis=0, ddof=1).filled(np.nan) * np.sqrt(hauls / (hauls - strata))
            terms = Terms(se[:, np.newaxis], min(hauls - strata, len(draws) - 1))
            others = {key: old for key, old in own.influence.items() if not isinstance(key, Hauls)}
            quantities[name] = replace(own, influence=others | {Hauls(): terms})
    return result.changed(quantities=quantities)


def _strata(sample: Sample) -> list[np.ndarray]:
    hauls = sample.hauls.reset_index(drop=True).assign(everywhere=0)
    keys = ["everywhere", *(role for role in ("cruise", "stratum") if role in sample)]
    return list(hauls.groupby(keys, dropna=False).indices.values())
