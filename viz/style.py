"""The one visual language of all figures."""

import io
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# From Okabe and Ito's palette, which color-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
SERIES = [BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY]
INK, GRAY, LAND, UNSURVEYED = "#1c2733", "#7b8794", "#e4dccb", "#f2f4f6"
DENSITY_COLORS = "viridis"
TRUTH: dict[str, Any] = {"color": INK, "linestyle": "--", "linewidth": 1.4}

_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a user's "$" stays a dollar sign
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GRAY,
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler(color=SERIES),
    "axes.formatter.useoffset": False,
    "text.color": INK,
    "xtick.color": GRAY,
    "ytick.color": GRAY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "savefig.dpi": 130,
    "pdf.fonttype": 42,
}


_MAIN_QUANTITIES = ("biomass", "hatched", "abundance", "C")

P = ParamSpec("P")
R = TypeVar("R")


def styled(draw: Callable[P, R]) -> Callable[P, R]:
    """Draw in our style, and leave the user's own settings as they were."""

    @wraps(draw)
    def in_style(*args: P.args, **kwargs: P.kwargs) -> R:
        with mpl.rc_context(_SETTINGS):
            return draw(*args, **kwargs)

    return in_style


class StyledFigure(Figure):
    """A figure that keeps its style when saved, and shows in a notebook without pyplot."""

    @styled
    def savefig(self, *args: Any, **kwargs: Any) -> None:
        super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        return rendered(self)


def rendered(figure: Figure, kind: str = "png", **options: Any) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, **options)
    return buffer.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return StyledFigure(figsize=(width, height), layout="constrained")


def one_panel(ax: Axes | None, width: float = 5.4, height: float = 3.6) -> tuple[Figure, Axes]:
    ax = ax or new_figure(width, height).add_subplot()
    figure = ax.get_figure(root=True)
    assert figure
    return figure, ax


def with_unit(label: str, unit: object) -> str:
    return f"{label} ({unit})" if isinstance(unit, str) and unit not in ("", "number") else label


def pick(table: Any, estimator: str | None, quantity: str | None) -> Any:
    """The rows of one estimator and quantity: by default the first, and the one it is for."""
    table = _rows_with(table, "estimator", estimator)
    return _rows_with(table, "quantity", quantity, _MAIN_QUANTITIES)


def _rows_with(table: Any, column: str, wanted: str | None, preferred: tuple[str, ...] = ()) -> Any:
    if column not in table:
        return table
    names = list(table[column].unique())
    if wanted is None:
        wanted = next((name for name in preferred if name in names), names[0])
    elif wanted not in names:
        raise ValueError(f"there is no {column} '{wanted}'. There are {', '.join(names)}")
    return table[table[column] == wanted]
