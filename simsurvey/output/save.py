"""Saving a result as a folder of tables, figures and a report."""

from collections.abc import Sequence
from pathlib import Path

from ..estimators.errors import InputError, suggest
from ..study.result import Result
from .archive import write_archive
from .folder import check_folder, writing
from .tables import write_csv

FIGURE_FORMATS = ("png", "svg", "pdf")
_TABLES = {"run": ["summary.csv", "budget.csv", "hauls.csv", "route.csv"]}


def check_destination(folder: Path, command: str, report: bool, formats: Sequence[str]) -> None:
    """Refuse, before any long work, what `save` would refuse after it."""
    check_folder(folder, ["result.nc", *_TABLES[command], *(["report.html"] * report)])
    for kind in formats:
        if kind not in FIGURE_FORMATS:
            raise InputError(
                f"figures cannot be saved as '{kind}'. {suggest(kind, FIGURE_FORMATS)}"
            )


def save(
    result: Result, folder: str | Path, *, report: bool = True, figures: Sequence[str] = ("png",)
) -> Path:
    """Write a result's tables and result.nc, and with `report` its figures and report.html.

    The folder's earlier results are replaced whole or not at all. No other file in it is touched.
    """
    check_destination(Path(folder), "run", report, figures)
    with writing(Path(folder), "run") as draft:
        tables = {
            "summary": result.summary,
            "budget": result.budget,
            "hauls": result.hauls,
            "route": result.route,
        }
        for name, table in tables.items():
            if table is not None:
                write_csv(table, draft / f"{name}.csv")
        write_archive(result, draft / "result.nc")
        if report:
            from . import pages  # matplotlib is slow to load

            album = pages.Album(tuple(figures))
            (draft / "report.html").write_text(
                pages.page(result, pages.run_sections(result, album)), encoding="utf-8"
            )
            for name, content in album.files.items():
                (draft / name).write_bytes(content)
    return Path(folder)
