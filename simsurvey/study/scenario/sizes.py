"""How many parameter draws and replicates a study takes, where the first ones leave its answer open."""

from .definition import Scenario

MOST_DRAWS = 256
"""No study raises its parameter draws beyond this."""
_MOST_REPLICATES = 8192
_FEWEST_DRAWS, _FEWEST_REPLICATES = 16, 128
_STEP, _MOST_STEPS = 4, 2

Size = dict[str, int]  # values of `replicates` and `oceans`


def sizes_if_left_open(scenario: Scenario) -> list[Size]:
    """The scenario's own size and, unless the user chose it, the larger ones to try in turn."""
    usual = Scenario.model_fields["replicates"].default
    return _growing(scenario) if scenario.replicates == usual and not scenario.oceans else [{}]


def sizes_to_recommend(scenario: Scenario) -> list[Size]:
    """The sizes to try in turn. A recommendation never rests on a few draws, whatever the user set."""
    size = {"replicates": max(scenario.replicates, _FEWEST_REPLICATES)}
    if scenario.oceans and (scenario.oceans > 1 or scenario.uncertain or scenario.random_keys):
        size["oceans"] = max(scenario.oceans, _FEWEST_DRAWS)
    return [size | larger for larger in _growing(scenario.replace(**size))]


def _growing(scenario: Scenario) -> list[Size]:
    sizes: list[Size] = [{}]
    replicates, draws = scenario.replicates, scenario.oceans or 1
    for _ in range(_MOST_STEPS):
        if (replicates := _STEP * replicates) > _MOST_REPLICATES:
            break
        sizes.append({"replicates": replicates})
        if draws > 1:
            sizes[-1]["oceans"] = draws = max(min(_STEP * draws, MOST_DRAWS), draws)
    return sizes
