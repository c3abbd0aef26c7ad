"""The report of `calibrate`: what was fitted, whether the twin is like the survey, and the answer."""

import numpy as np

from .. import viz
from ..estimators.sea_map import map_frame
from ..planning.calibration.calibration import Calibration
from ..viz.report import Picture, Section
from ..viz.twins import ground_maps, likeness
from .catch_map import map_of_catches
from .figure_files import FigureFiles


def twin_sections(result: Calibration, figures: FigureFiles) -> list[Section]:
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
    maps = figures.add("catches", drawn[0], "The catch of each haul, over all classes.", wide=True)
    editing = "scenario.toml says where each value came from. Edit it, and then: simsurvey run scenario.toml"
    return [
        Section("What was fitted", fitted, [_grounds(result, figures)], result.short_table()),
        Section("Is the twin like the survey?", lines=result.likeness, pictures=[checks, maps]),
        Section("The twin", editing, code=result.scenario_text),
        Section("How the tables were read", lines=result.reading),
        _answer(result, figures),
    ]


def _grounds(result: Calibration, figures: FigureFiles) -> Picture:
    surface, (mean, *draws) = result.scenario.region.surface, map(str, result.ground)
    x, y = (result.ground[axis].to_numpy() for axis in surface.axes)
    frame = map_frame(surface, np.array([x[0], y[0]]), np.array([x[-1], y[-1]]))
    titles = {mean: "The fitted ground"} | {
        name: f"In one ocean ({name})" for name in (draws[0], draws[-1])
    }
    drawn = ground_maps(
        frame.merge(result.ground, combine_attrs="override"), titles, result.run.route
    )
    caption = (
        "Where the young were spawned, with the stations. Each of the twin's oceans has a ground of its "
        "own, which the hauls allow as well."
    )
    return figures.add("ground", drawn, caption, wide=True)


def _answer(result: Calibration, figures: FigureFiles) -> Section:
    pictures = [
        figures.add(
            f"spread-{row.quantity}",
            viz.spread(result.run.estimates, str(row.estimator), str(row.quantity)),
            f"The spread of {row.quantity} over the twin's cruises.",
        )
        for row in result.errors.head(2).itertuples()
    ]
    lines = [
        *result.answer,
        "The twin knows no spawning beyond what the hauls met, so any that the survey misses is no part of "
        "this bias. For its causes: simsurvey run scenario.toml",
    ]
    return Section("Your survey, as you sail it", lines=lines, pictures=pictures)
