"""Drift once, sample often: one drift serves every survey of a population."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...population.drift import Drift, drift
from ..progress import Advance, share_of
from .budget import Sources
from .survey import Survey


class Drifts(NamedTuple):
    """The densities that one survey needs, with transport and without."""

    moving: Drift
    still: Drift

    def with_sources(self, on: Sources) -> Drift:
        return self.moving if "transport" in on else self.still


def drift_once(
    surveys: Sequence[Survey], budget: bool, with_maps: bool, advance: Advance
) -> Iterator[Drifts]:
    """Each survey's part of the drift. A budget also needs the same particles in still water."""
    population = surveys[0].population
    probes, which = np.unique(
        np.vstack([survey.probes for survey in surveys]), axis=0, return_inverse=True
    )
    starts = sorted({start for survey in surveys for start, _ in survey.route.periods})
    layers = [survey.catch_model.layer for survey in surveys]
    map_times = None
    if with_maps:
        frames = np.linspace(0, population.sea.setting.last, population.simulation.map_frames)
        map_times = np.unique(frames.round(9))

    if budget and population.sea.moves:
        moving = drift(population, probes, starts, map_times, share_of(advance, 0.7), layers)
        still = drift(
            population.without_transport(), probes, starts, None, share_of(advance, 0.3), layers
        )
    else:
        moving = still = drift(population, probes, starts, map_times, advance, layers)
    for own in np.split(which, np.cumsum([len(survey.probes) for survey in surveys])[:-1]):
        yield Drifts(moving.at(own), still.at(own))
