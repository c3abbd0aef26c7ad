"""The report of `calibrate`: what was fitted, whether the twin is like the survey, and the answer."""

import numpy as np

from ... import viz
from ...calibration.calibration import Calibration
from ...estimators.sea_map import map_frame
from ...viz.report import Opening, Picture, Report, Section
from ...viz.twins import ground_maps, likeness
from .catch_map import map_of_catches
from .figure_files import FigureFiles
from .sentences import spread_caption

_UNSEEN = (
    "The twin knows no spawning beyond what the hauls met, so any that the survey misses is no part of "
    "the bias that it shows."
)


def twin_report(result: Calibration, figures: FigureFiles) -> Report:
    fitted = (
        "Each value is the median of what the hauls allow, and its interval holds 95%. k is for one day "
        "of birth, and smaller is patchier. A range of 0 means that hauls are independent."
    )
    if "season_peak" in set(result.summary["quantity"]):
        fitted += " The season's peak is in days from the first haul."
    checks = figures.add(
        "likeness",
        likeness(result.checks),
        "The real survey among the twin's. Of many points on a curve a few lie outside the band by "
        "chance, so a curve fails only where it strays farther than 95% of the twin's do anywhere.",
        wide=True,
    )
    largest = result.hauls.groupby("group", sort=False)["density"].max()
    drawn = map_of_catches(result.hauls, top=max(largest.iloc[0], largest.median()))
    assert drawn
    caption = "The real catches, and those of three simulated cruises. They should look alike."
    maps = figures.add("catches", drawn[0], caption, wide=True)
    spreads = _spreads(result, figures)
    editing = "scenario.toml says where each value came from. Edit it, and run it again."
    sections = [
        Section("What was fitted", fitted, [_grounds(result, figures)], result.short_table()),
        Section("Is the twin like the survey?", pictures=[checks, maps]),
        Section("The twin", editing, code=result.scenario_text),
        Section("How the tables were read", lines=result.reading),
        Section("Your survey, as you sail it", f"{' '.join(result.answer)} {_UNSEEN}", spreads[1:]),
    ]
    answer, *details = result.answer or ["The twin's estimators gave nothing to judge."]
    points = {
        "Is it like yours?": result.likeness,
        "What to do": [
            "`simsurvey run scenario.toml` gives the causes of any bias, and `simsurvey advise "
            "scenario.toml` what would cure it."
        ],
    }
    opening = Opening(answer, [" ".join(details)], points, next(iter(spreads), None))
    scenario = result.scenario
    return Report(scenario.name, scenario.description, opening, result.warnings, sections)


def _grounds(result: Calibration, figures: FigureFiles) -> Picture:
    surface, (mean, *draws) = result.scenario.region.surface, map(str, result.ground)
    x, y = (result.ground[axis].to_numpy() for axis in surface.axes)
    frame = map_frame(surface, np.array([x[0], y[0]]), np.array([x[-1], y[-1]]))
    titles = {mean: "The fitted ground", draws[-1]: "In one ocean", draws[0]: "In another"}
    drawn = ground_maps(
        frame.merge(result.ground, combine_attrs="override"), titles, result.run.route
    )
    caption = (
        "Where the young were spawned, with the stations. Each of the twin's oceans has a ground of its "
        "own, which the hauls allow as well."
    )
    return figures.add("ground", drawn, caption, wide=True)


def _spreads(result: Calibration, figures: FigureFiles) -> list[Picture]:
    estimates = result.run.estimates
    return [
        figures.add(
            f"spread-{quantity}",
            viz.spread(estimates, estimator, quantity),
            spread_caption(estimates, estimator, quantity),
        )
        for estimator, quantity in result.errors[["estimator", "quantity"]].to_numpy()
    ]
