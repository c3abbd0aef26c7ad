"""What goes into each kind of report."""

from importlib.metadata import version
from typing import Any

import pandas as pd
import xarray as xr

from .. import viz
from ..estimators import Estimates
from ..study.results.findings import headline_rows
from ..study.results.number_text import number_text, percent_text
from ..study.results.result import Result, StudyResult
from ..study.sweep import Sweep
from ..viz.playback import slides
from ..viz.report import Picture, Section, report_html
from .advice_report import advice_sections
from .catch_map import MOST_PANELS, map_of_catches
from .design_report import design_sections, new_plan_sections, optimization_sections
from .figure_files import FigureFiles
from .twin_report import twin_sections


def report_files(result: Any, formats: tuple[str, ...]) -> dict[str, bytes]:
    """The report and the figures of a result, by file name."""
    figures = FigureFiles(formats)
    if isinstance(result, Estimates):
        page = _estimates_page(result, figures)
        return figures.files | {"report.html": page.encode()}
    sections = _SECTIONS[result.command](result, figures)
    return figures.files | {"report.html": _page(result, sections).encode()}


def _page(result: StudyResult, sections: list[Section]) -> str:
    scenario = result.scenario
    text = "With its defaults written out. Saved as a file beside result.nc, it repeats this study."
    if result.command != "calibrate":  # which has its own, and ends with its answer
        sections = [*sections, Section("The scenario", text, code=scenario.to_toml())]
    return report_html(
        scenario.name, scenario.description, result.findings, result.warnings, sections, _footer()
    )


def _footer() -> str:
    return (
        f"Made by simsurvey {version('simsurvey-ichthyo')}. Coastlines: GSHHG, by Wessel and Smith."
    )


def _estimates_page(result: Estimates, figures: FigureFiles) -> str:
    text = "Each value with its standard error (se) and its 95% interval, from lower to upper."
    sections = [Section("The estimates", text, table=result.short_table())]
    if drawn := map_of_catches(result.hauls):
        sections.append(
            Section("The catches", pictures=[figures.add("catches", *drawn, wide=True)])
        )
    elif len(result.hauls):
        sections.append(Section("The catches", "The hauls have no positions, so there is no map."))
    if result.surface is not None:
        sections.append(
            Section("The map", "surface.nc holds it.", _surfaces(result.surface, figures))
        )
    if len(result.diagnostics):
        has_several = len(result.diagnostics[["group", "panel"]].drop_duplicates()) > 1
        plot = viz.diagnostic(result.diagnostics)
        picture = figures.add("diagnostic", plot, "The data, and the method's fit.", has_several)
        sections.append(Section("The fit", pictures=[picture]))
    keeping = "Give this file to --mapping, to have next year's tables read in the same way."
    sections += [
        Section("How the tables were read", lines=result.reading),
        Section("The mapping of the columns", keeping, code=result.mapping),
    ]
    return report_html(result.title, "", _headlines(result), result.warnings, sections, _footer())


def _surfaces(surface: xr.Dataset, figures: FigureFiles) -> list[Picture]:
    pictures = []
    for group in (
        surface["group"].to_numpy().tolist()[-MOST_PANELS:] if "group" in surface.dims else [None]
    ):
        name, title = (f"-{group}", f"{group}. ") if group else ("", "")
        caption = f"{title}The estimate, over the surveyed sea alone."
        pictures.append(
            figures.add(f"surface{name}", viz.surface_map(surface, group), caption, wide=True)
        )
        if "catch_residual" in surface:
            caption = (
                f"{title}Red is a catch above the model's. Patches of one color, or a trend with the "
                "fitted value, show what it misses. Empty hauls lie along a curve."
            )
            drawn = viz.surface_residuals(surface, group)
            pictures.append(figures.add(f"residuals{name}", drawn, caption, wide=True))
    return pictures


def _headlines(result: Estimates) -> list[str]:
    """The first quantity and any total, where there is one group."""
    rows = result.summary.dropna(subset="value")
    if rows.columns[0] != "estimator":
        return []
    is_total = rows["quantity"].isin(["abundance", "total_production", "Z"])
    lines = []
    for row in rows[is_total | (rows.index == rows.index.min())].itertuples():
        unit = "" if row.unit in ("", "number") else f" {row.unit}"
        line = f"{row.quantity}: {number_text(row.value)}{unit}"
        if row.upper > row.lower:
            line += f", with a 95% interval of {number_text(row.lower)} to {number_text(row.upper)}"
        lines.append(f"{line}.")
    return lines


def run_sections(result: Result, figures: FigureFiles) -> list[Section]:
    summary, route = result.summary, result.route
    maps = figures.add(
        "truth-and-survey",
        viz.truth_and_survey(result.fields, result.hauls),
        "Left: the true density of all classes, with any currents. Right: the first replicate's "
        "hauls, each over the sea that it stands for, and the track. The two share one scale.",
        wide=True,
    )
    table = result.short_table().assign(
        **{"simulation error": [number_text(error, 2) for error in summary["simulation_error"]]},
        coverage=[percent_text(share) for share in summary["coverage"]],
    )
    sections = [
        Section(
            "The sea and the survey",
            f"{len(route):,} hauls over {route['hours'].max() / 24:.1f} days.",
            [maps],
        ),
        *_depth_sections(result, figures),
        Section(
            "The cruise as it happens",
            "Drag the slider, or use the arrow keys on it.",
            slides=[
                Picture(png, caption)
                for caption, png in slides(result.fields, result.hauls).items()
            ],
        ),
        Section(
            "The estimates",
            "The estimate is the mean over the replicates, and CV their scatter. Coverage is how often "
            "the 95% interval holds the truth. The simulation error is this tool's own, "
            "in the quantity's unit.",
            table=table,
        ),
    ]
    sections += [
        _estimator_section(result, name, rows, figures)
        for name, rows in headline_rows(summary).groupby("estimator", sort=False)
    ]
    text = (
        "simsurvey advise, given this scenario or the result.nc beside this report, tries the "
        "remedies that fit these causes, in the analysis and at sea, and says which to take."
    )
    return [*sections, Section("What would cure it", text)]


def _depth_sections(result: Result, figures: FigureFiles) -> list[Section]:
    if "depth_share" not in result.fields:
        return []
    caption = (
        "Where the young are through the day, in the mean of the cruise. The tow takes those inside "
        "the outline, and stops shallower where the floor does. The maps have the surface's currents."
    )
    picture = figures.add("depth-section", viz.depth_section(result.fields), caption, wide=True)
    return [Section("Depth, and the tow's reach", pictures=[picture])]


def _estimator_section(
    result: Result, name: Any, rows: pd.DataFrame, figures: FigureFiles
) -> Section:
    pictures = []
    for row in rows[rows["failed"] < 1].itertuples():
        drawn = viz.spread(result.estimates, name, row.quantity)
        caption = f"The spread of {row.quantity} over repeated cruises."
        pictures.append(figures.add(f"spread-{name}-{row.quantity}", drawn, caption))
        if result.budget is not None and pd.notna(row.truth):
            drawn = viz.waterfall(result.budget, name, row.quantity)
            caption = (
                f"The bias budget of {row.quantity}. Orange adds, and blue takes away. At the right "
                "is the whole bias that would be left if that one source were mended."
            )
            pictures.append(figures.add(f"budget-{name}-{row.quantity}", drawn, caption))

    if name in result.surfaces:
        drawn, caption = viz.surface_map(result.surfaces[name]), "The first replicate's map."
        pictures.append(figures.add(f"surface-{name}", drawn, caption, wide=True))
    if name in set(result.diagnostics.get("estimator", [])):
        own = result.diagnostics[result.diagnostics["estimator"] == name]
        if (own["x_label"] == "Age (days)").any():
            caption = (
                "Daily production by age in the first replicate, "
                "with the fitted curve and the true one."
            )
            pictures.append(figures.add(f"mortality-{name}", viz.mortality_curve(own), caption))
        else:
            drawn, has_several = viz.diagnostic(own), own["panel"].max() > 0
            pictures.append(
                figures.add(f"diagnostic-{name}", drawn, "The first replicate.", has_several)
            )
    method = result.scenario.estimators[name].method
    return Section(f"Estimator “{name}”", f"Method: {method}.", pictures)


def sweep_sections(result: Sweep, figures: FigureFiles) -> list[Section]:
    pictures = []
    for quantity in headline_rows(result.summary).dropna(subset="mean")["quantity"].unique():
        for key in result.varied[:3]:
            if result.summary[key].nunique() > 1 or len(result.varied) == 1:
                caption = (
                    f"{quantity} against {key}. Dashed lines mark no bias, and a coverage of 95%."
                )
                drawn = viz.sweep(result.summary, quantity, key)
                pictures.append(figures.add(f"sweep-{quantity}-{key}", drawn, caption, wide=True))
    return [
        Section("Bias, scatter and coverage", pictures=pictures),
        Section("The cells", "sweep.csv has every quantity.", table=result.short_table()),
    ]


_SECTIONS: dict[str, Any] = {
    "calibrate": twin_sections,
    "run": run_sections,
    "advise": advice_sections,
    "sweep": sweep_sections,
    "compare": design_sections,
    "optimize": optimization_sections,
    "replan": new_plan_sections,
}
