"""Judging a route on oceans that it has not seen, where they come from a list such as past years.

Fresh draws from a list repeat its values. So the values are dealt into folds, and each fold's oceans
are sailed on a route that was planned on the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from ..study.scenario.definition import Scenario
from ..study.scenario.oceans import listed_values
from ..study.simulation.outcome import Outcome
from .route_search.training import Card

_MOST_FOLDS = 4  # each takes a search of its own


def lists_of(scenario: Scenario) -> dict[str, list[object]]:
    """The different values of each uncertain list that has several. The sea's own come first."""
    lists = {}
    for key, draw in scenario.uncertain.items():
        values = draw.among or ()
        distinct = [value for place, value in enumerate(values) if values.index(value) == place]
        if len(distinct) > 1:
            lists[key] = distinct
    in_order = sorted(lists, key=lambda key: (not key.startswith("ocean"), -len(lists[key])))
    return {key: lists[key] for key in in_order}


@dataclass(frozen=True)
class Holdout:
    key: str
    """That of the list whose values are held out."""
    fold_of_ocean: list[int]

    @classmethod
    def of(cls, scenario: Scenario, cards: Sequence[Card]) -> Self | None:
        """None if there is no list, or if a fold would leave nothing to plan on."""
        if not (lists := lists_of(scenario)):
            return None
        key, values = next(iter(lists.items()))
        drawn = listed_values(scenario, key, range(cards[-1].ocean + 1))
        folds = [values.index(value) % _MOST_FOLDS for value in drawn]
        trained = {folds[card.ocean] for card in cards}
        return cls(key, folds) if len(trained) > 1 else None

    @property
    def folds(self) -> list[int]:
        return sorted(set(self.fold_of_ocean))

    def cards_without(self, fold: int, cards: Sequence[Card]) -> list[Card]:
        return [card for card in cards if self.fold_of_ocean[card.ocean] != fold]

    def judged(self, own: Sequence[Outcome], by_fold: dict[int, list[Outcome]]) -> list[Outcome]:
        """The outcomes of the route for the ship, with the errors of those that never saw each ocean."""
        return [
            replace(outcome, records=by_fold[self.fold_of_ocean[ocean]][ocean].records)
            for ocean, outcome in enumerate(own)
        ]
