"""What is said of an optimized route: its gain, how that was judged, and the limits of the search."""

from ..spec.errors import counted, listing
from ..study.results.findings import quantity_name
from ..study.scenario.definition import PATCH_DRAW, STATION_DRAW, Scenario
from ..survey.sequences import Sequence
from .comparison import Comparison, rmse_text
from .holdout import Holdout, lists_of
from .route_search.search import LONGER_BY_INTERVAL


def limits_of_the_search(scenario: Scenario) -> list[str]:
    notes = []
    if not _oceans_differ(scenario):
        notes.append(
            "Nothing is uncertain, so the route is fitted to this one sea, and flatters "
            "itself. Add [uncertain]."
        )
    if STATION_DRAW in scenario.random_keys:
        notes.append(
            "A route needs one set of stations, so the random ones were drawn once, and the luck "
            f"of that draw is in the errors. For another set, give {STATION_DRAW}."
        )
    if scenario.cruise.speed is None and "stations" not in scenario.optimize.choose:
        notes.append(
            "With a fixed station_interval a long leg costs no time, so the track was held to "
            f"{LONGER_BY_INTERVAL:g} times the original's length. Give a speed for a route "
            "that can be sailed."
        )
    method = scenario.estimators.get(scenario.optimize.estimator or next(iter(scenario.estimators)))
    if method and method.by_areas() != method:
        notes.append(
            "The search is for the plain sum over the stations' areas, with no spatial model and no "
            "correction for drift or mortality. The routes are then judged with them."
        )
    has_no_size = scenario.patchiness and not scenario.patchiness.range
    if (
        "stations" in scenario.optimize.choose
        and has_no_size
        and not scenario.optimize.closest_spacing
    ):
        notes.append(
            "The patches have no size, so hauls count as independent however close they are, which "
            "flatters close stations. Give patchiness.range, or a wider optimize.closest_spacing."
        )
    if any(key.startswith("cruise.") and key != "cruise.start" for key in scenario.uncertain):
        notes.append(
            "max_duration is held for the scenario's own cruise, and not for each draw of it."
        )
    return notes


def _oceans_differ(scenario: Scenario) -> bool:
    ranges = [draw for draw in scenario.uncertain.values() if not draw.among]
    has_patches = PATCH_DRAW in scenario.random_keys and scenario.ocean_count > 1
    return bool(ranges or lists_of(scenario) or has_patches)


def how_it_was_judged(scenario: Scenario, trained: int, holdout: Holdout | None) -> str:
    judged, lists = scenario.ocean_count, list(lists_of(scenario))
    sentences = [f"The search used {counted(trained, 'ocean')}."]
    if holdout:
        lists.remove(holdout.key)
        sentences.append(
            f"The values of {holdout.key} were held out in turn: each of the {counted(judged, 'ocean')} "
            "of these figures was sailed on a route that was planned without its own. The route "
            "for the ship is planned on all of them."
        )
    elif not _oceans_differ(scenario):
        sentences.append("These figures are from the same sea.")
    elif not lists:
        sentences.append(
            f"These figures are from {counted(judged, 'fresh ocean')} that played no part in it."
        )
    if lists:
        sentences.append(
            f"The listed values of {listing(lists)} were not held out, so the route may flatter itself."
        )
    return " ".join(sentences)


def conclusions(
    result: Comparison, kept: str | None, plain: Sequence, method: str, most_days: float
) -> list[str]:
    rows = result.ranking.set_index("design")
    error = {row.Index: rmse_text(row) for row in rows.itertuples()}
    lines = f"{plain.transects} transects" if plain.transects else "along the lines"
    rivals = f"The original route has {error['original']}"
    if "best-plain" in error:
        rivals += (
            f", and the best plain sequence ({lines}, from the {plain.start}) {error['best-plain']}"
        )
    what = (
        f"an RMSE of {error['optimized']} in {quantity_name(rows['quantity'].iloc[0])}, in "
        f"{rows.loc['optimized', 'hours']:.1f} h"
    )
    verdict = f"The optimized route has {what}."
    if kept:
        verdict = (
            f"The search found nothing better within {24 * most_days:.1f} h. So “optimized” is "
            f"the {kept} route: {what}."
        )
    late = [
        f"“{name}” takes {hours:.1f} h, which is over the limit."
        for name, hours in rows["hours"].items()
        if hours > 24 * most_days and name != "optimized"
    ]
    return [f"{verdict} {rivals}.", method, *late]
