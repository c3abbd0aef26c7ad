"""The page's type and plain widgets. Sizes are in rem, and the rem grows with the screen."""

from collections.abc import Callable
from typing import Any

import panel as pn

from ..viz.style import GRAY, INK

PAGE = "html { font-size: clamp(13px, 0.55vw + 6.5px, 26px); } body { margin: 0; }"
FONT = f"""
:host {{ font: 1rem/1.35 system-ui, sans-serif; color: {INK}; --font-size: 1rem; }}
h1 {{ font-size: 1.45rem; margin: 0; }}
h2 {{ font-size: .85rem; margin: .45rem 0 0; color: #52606d;
    text-transform: uppercase; letter-spacing: .05em; }}
p {{ margin: .2rem 0; }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; }}
th, td {{ padding: .05rem .6rem; text-align: right; }}
th:first-child, td:first-child {{ text-align: left; padding-left: 0; }}
thead th {{ border-bottom: 1px solid {GRAY}; }}
[role=status] table {{ white-space: normal; width: 100%; }}
[role=status] tbody tr:last-child {{ height: 2.9em; vertical-align: top; }}
.note {{ background: #fdf7ea; border-left: 4px solid #e69f00; padding: .4rem .6rem; }}
.state {{ color: #52606d; }}
label {{ font-size: .93rem; }}
.bk-btn, .bk-btn a, select.bk-input {{ font-size: 1rem; }}
select.bk-input {{ min-height: 0; height: 1.9rem; }}
:focus-visible {{ outline: 2px solid #0072b2 !important; outline-offset: 1px; }}
"""
TEXT: dict[str, Any] = {"stylesheets": [FONT], "sizing_mode": "stretch_width", "margin": (2, 10)}

SIDEBAR = {
    "background": "#f4f6f8",
    "flex": "0 0 19.5rem",
    "position": "sticky",
    "top": "0",
    "height": "100vh",
    "overflow-y": "auto",
}


def button(label: str, action: Callable[[Any], Any]) -> Any:
    return pn.widgets.Button(
        label=label, on_click=action, stylesheets=[FONT], margin=(4, 5), align="center"
    )


def select(label: str, options: list[str], **more: Any) -> Any:
    return pn.widgets.Select(
        label=label,
        options=options,
        stylesheets=[FONT],
        **{"margin": (2, 10), "width_policy": "min", "width": None, "styles": {"width": "22rem"}}
        | more,
    )


def chart_pane(chart: Any) -> Any:
    return pn.pane.Bokeh(chart, sizing_mode="stretch_both")


def chart_row(height: str, *panes: Any) -> Any:
    styles = {"min-height": height, "max-height": height}
    return pn.Row(*panes, sizing_mode="stretch_width", height=300, styles=styles)
