"""A report's figures, as pictures on its page and as files beside it."""

import re
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from ...viz.report import Picture
from ...viz.style import rendered


@dataclass
class FigureFiles:
    """The figures of a report, as files in each wanted format."""

    formats: tuple[str, ...]
    files: dict[str, bytes] = field(default_factory=dict)

    def add(self, name: str, drawn: Figure, caption: str, wide: bool = False) -> Picture:
        stem = re.sub(r"[^\w]+", "-", name).strip("-").lower()[:80]
        while any(file.startswith(f"{stem}.") for file in self.files):
            stem += "-2"
        png = rendered(drawn)
        self.files |= {
            f"{stem}.{kind}": png if kind == "png" else rendered(drawn, kind)
            for kind in self.formats
        }
        return Picture(png, caption, wide)
