"""What the reports of all studies of a scenario have around their own sections."""

from ...study.results.result import StudyResult
from ...viz.report import Opening, Report, Section


def study_report(result: StudyResult, opening: Opening, sections: list[Section]) -> Report:
    scenario = result.scenario
    text = "With its defaults written out. Saved as a file beside result.nc, it repeats this study."
    sections = [*sections, Section("The scenario", text, code=scenario.to_toml())]
    return Report(scenario.name, scenario.description, opening, result.warnings, sections)
