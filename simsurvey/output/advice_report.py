"""The report of `advise`."""

from ..planning.advice.advice import BEST, BEST_FREE, HELPS, Advice
from ..viz.remedies import error_left
from ..viz.report import Section
from .figure_files import FigureFiles


def advice_sections(result: Advice, figures: FigureFiles) -> list[Section]:
    estimator, *quantities = result.judged
    text = (
        f"By the error of “{estimator}” in {' and '.join(quantities)}, on the same oceans. One that "
        "rests on an assumption is ranked by its error if that is somewhat wrong, and twice the "
        "ship-days must buy 16% less error. A gain counts if it is beyond the noise, and at least 5% of "
        "today's error."
    )
    caption = "Shorter is better. The gray bar is the survey as it stands."
    picture = figures.add("remedies", error_left(result.remedies), caption, wide=True)
    sections = [Section("The remedies", text, [picture], table=result.short_table())]
    advised = result.remedies[result.remedies["verdict"].isin([BEST, BEST_FREE, HELPS])]
    for row in advised.itertuples():
        lines = [f"It costs {row.costs}.", *([f"It assumes: {row.assumes}"] if row.assumes else [])]
        if row.verdict == BEST:
            lines.append(
                "Each line goes in its table, in place of any with that key. advised.toml has them."
            )
        heading = f"{str(row.verdict).capitalize()}: {row.remedy}"
        sections.append(Section(heading, lines=lines, excerpt=str(row.toml)))
    return sections
