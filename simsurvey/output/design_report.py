"""The reports of `compare`, `optimize` and `replan`."""

import pandas as pd

from .. import viz
from ..planning.comparison import Comparison
from ..planning.optimization import Optimization
from ..planning.replanning.new_plan import REDRAWN, NewPlan
from ..study.results.number_text import number_text, percent_text
from ..viz.designs import error_curve
from ..viz.report import Section
from .figure_files import FigureFiles


def design_sections(result: Comparison, figures: FigureFiles) -> list[Section]:
    first, ranking = result.ranking.iloc[0], result.ranking
    target = f"ship-days for a CV of {percent_text(result.scenario.compare.target_cv)}"
    table = result.short_table().assign(
        **{
            target: [
                number_text(days, 2) or "see above" for days in ranking["ship_days_for_target"]
            ]
        }
    )
    tracks = figures.add(
        "tracks",
        viz.tracks(result.fields, result.routes, result.tracks),
        "Each design's track, over the first of the oceans as the cruise starts.",
        wide=True,
    )
    effort = figures.add(
        "error-and-effort",
        viz.error_and_effort(ranking),
        "Lower is better, and further left is cheaper.",
    )
    estimates, spreads = result.estimates[result.estimates["estimator"] == first["estimator"]], []
    for name in ranking["design"][:5]:
        own = estimates[estimates["design"] == name].assign(estimator=name)  # for the title
        drawn = viz.spread(own, None, first["quantity"])
        spreads.append(figures.add(f"spread-{name}", drawn, f"The spread of “{name}”."))
    judged = (
        f"By the error of “{first['estimator']}” in {first['quantity']}. route.csv holds "
        f"“{result.chosen}”."
    )
    return [
        Section("The ranking", judged, table=table),
        Section("The tracks", pictures=[tracks]),
        Section("Error and ship time", pictures=[effort, *spreads]),
    ]


def optimization_sections(result: Optimization, figures: FigureFiles) -> list[Section]:
    sections = design_sections(result, figures)
    if result.strata is not None:
        text = (
            "The strata lie one inside the other, on one set of lines. route.csv has the sea that "
            "each station stands for, and the estimate needs those areas."
        )
        shown = result.strata.assign(stratum_area=result.strata["stratum_area"].map(number_text))
        for name in ("bearing", "line_spacing", "spacing"):
            shown[name] = shown[name].map("{:g}".format)
        shown.columns = [
            "stratum",
            "bearing (°)",
            "between lines (km)",
            "between hauls (km)",
            "stations",
            "km²",
        ]
        sections.insert(2, Section("The lines", text, table=shown))
    if result.curve is not None:
        original = result.ranking.set_index("design").loc["original"]
        drawn = error_curve(result.curve, original, result.scenario.compare.target_cv)
        caption = "Each point is a design of its own. To sail one, give its hours as optimize.max_duration."
        efforts = result.curve[["stations"]].assign(
            hours=result.curve["hours"].map("{:.1f}".format)
        )
        table = efforts.join(_errors(result.curve))
        sections.append(
            Section(
                "More ship time, or less",
                "",
                [figures.add("curve", drawn, caption, wide=True)],
                table,
            )
        )
    if result.elsewhere is not None:
        text = "With the ground in the part of today's sea where it was least expected."
        table = result.elsewhere[["design"]].join(_errors(result.elsewhere))
        sections.append(Section("If the guess is wrong", text, table=table))
    return sections


def _errors(rows: pd.DataFrame) -> pd.DataFrame:
    shares = {"RMSE": "relative_rmse", "bias": "relative_bias", "CV": "cv", "coverage": "coverage"}
    return pd.DataFrame(
        {
            name: [percent_text(share, name == "bias") for share in rows[own]]
            for name, own in shares.items()
        }
    )


def new_plan_sections(result: NewPlan, figures: FigureFiles) -> list[Section]:
    done = result.stations[result.stations["status"] == "done"]
    routes = result.routes[result.routes["design"] != REDRAWN]
    routes = pd.concat([routes, *(done.assign(design=name) for name in routes["design"].unique())])
    caption = "The rest of each track, over the first of the oceans. The stations off it are hauled already."
    tracks = figures.add(
        "tracks", viz.tracks(result.fields, routes, result.tracks), caption, wide=True
    )
    ahead = result.stations[result.stations["status"].isin(["as planned", "added"])]
    table = ahead[[name for name in ("ship", "station", "status") if name in ahead]].assign(
        **{"time (UTC)": ahead["time"].dt.strftime("%Y-%m-%d %H:%M")},
        **{axis: ahead[axis].map("{:.4f}".format) for axis in result.scenario.region.surface.axes},
    )
    dropped = ", ".join(result.stations["station"][result.stations["status"] == "dropped"])
    return [
        Section(
            "The error to expect",
            "Of the whole cruise, with the hauls that are made.",
            table=result.short_table(),
        ),
        Section("The tracks", pictures=[tracks]),
        Section("Still to sail", f"Dropped: {dropped}." if dropped else "", table=table),
    ]
