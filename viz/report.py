"""A report: one HTML file that holds all it shows."""

import re
from base64 import b64encode
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from .style import with_powers_of_ten

_NUMBER = re.compile(r"[-+−]?[\d.,]*(e[-+−]?\d+)?%?")
_FIRST_SENTENCE = re.compile(r"(.*?\.)(?: ([A-Z“].*))?", re.S)
_LETTER, _PADDING = 0.55, 1.0  # in rem, as a table sets them in a wide typeface


@dataclass(frozen=True)
class Picture:
    png: bytes
    caption: str
    wide: bool = False

    @property
    def source(self) -> str:
        return f"data:image/png;base64,{b64encode(self.png).decode()}"


@dataclass(frozen=True)
class Opening:
    """The first screen. Here and in a section's text, what is between backticks is a command."""

    answer: str
    """Its first sentence is the headline."""
    details: list[str]
    points: dict[str, list[str]]
    """Paragraphs by their heading, such as why, and what to do."""
    picture: Picture | None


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


@dataclass(frozen=True)
class Report:
    title: str
    description: str
    opening: Opening
    warnings: list[str]
    sections: list[Section]


def report_html(report: Report, footer: str) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.filters |= {
        "prose": _prose,
        "numeric_columns": _numeric_columns,
        "least_width": _least_width,
    }
    parts = _FIRST_SENTENCE.fullmatch(report.opening.answer)
    headline, rest = parts.groups("") if parts else (report.opening.answer, "")
    template = environment.get_template("report.html.jinja")
    return template.render(**vars(report), headline=headline, rest=rest, footer=footer)


def _prose(text: object) -> Markup:
    safe = str(escape(with_powers_of_ten(str(text))))
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", safe))


def _numeric_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in table if all(_NUMBER.fullmatch(str(cell)) for cell in table[name])]


def _least_width(table: pd.DataFrame) -> float:
    """In rem, with each column as wide as its longest word, or a third of its longest text."""
    letters = 0.0
    for name in table:
        texts = [str(name), *(with_powers_of_ten(str(cell)) for cell in table[name].unique())]
        longest_word = max(len(word) for text in texts for word in text.split(" "))
        letters += max(longest_word, max(map(len, texts)) / 3)
    return _LETTER * letters + _PADDING * table.shape[1]
