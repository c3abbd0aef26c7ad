"""What a command prints: tables on standard output, and all else on standard error."""

import sys
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..spec.errors import writing_to

_WORDS = {
    "estimator",
    "quantity",
    "unit",
    "chief cause",
    "design",
    "remedy",
    "verdict",
    "origin",
    "name",
    "title",
}


@writing_to("standard output")
def print_table(table: Any, title: str = "") -> None:
    console = Console(highlight=False)
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for name in table.columns:
        shown.add_column(
            Text(str(name)), justify="left" if name in _WORDS else "right", overflow="fold"
        )
    for row in table.itertuples(index=False):
        shown.add_row(*(Text(str(cell)) for cell in row))
    if title:
        console.print(Text(title, style="bold"))
    # A file or a pipe has no width to keep to, and a figure cut in two would be misread.
    (console if console.is_terminal else Console(width=1000)).print(shown)


@writing_to("standard output")
def show(result: Any, as_json: bool, title: str, written: list[str]) -> None:
    if as_json:
        from ..output.tables import as_json as records

        print(records(result.summary))
    else:
        print_table(result.short_table(), title)
        for finding in getattr(result, "findings", []):
            Console(highlight=False).print(
                Text(finding), end="\n\n", soft_wrap=not sys.stdout.isatty()
            )
        if lines := getattr(result, "toml", ""):
            print(f"To take the best advice, set:\n\n{lines}\n")
    sys.stdout.flush()
    for line in getattr(result, "reading", []):
        print(line, file=sys.stderr)
    for warning in result.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    for line in written:
        print(line, file=sys.stderr)
