"""A report: one HTML file that holds all it shows."""

from base64 import b64encode
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
import pandas as pd


@dataclass(frozen=True)
class Picture:
    png: bytes
    caption: str
    wide: bool = False

    @property
    def source(self) -> str:
        return f"data:image/png;base64,{b64encode(self.png).decode()}"


@dataclass(frozen=True)
class Section:
    heading: str
    text: str = ""
    pictures: list[Picture] = field(default_factory=list)
    table: pd.DataFrame | None = None
    """Of text, ready to show."""
    slides: list[Picture] = field(default_factory=list)
    """Shown one at a time, under a slider."""
    code: str = ""
    """A whole file, which is folded away."""
    excerpt: str = ""
    """A few lines of code, which are shown."""
    lines: list[str] = field(default_factory=list)
    """One that starts with a space belongs to the one before."""


def report_html(
    title: str,
    lead: str,
    findings: list[str],
    warnings: list[str],
    sections: list[Section],
    footer: str,
) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    template = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template(
        "report.html.jinja"
    )
    return template.render(
        title=title,
        lead=lead,
        findings=findings,
        warnings=warnings,
        sections=sections,
        footer=footer,
    )
