"""The controls as widgets. Only those that apply to the scenario are shown."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from .controls import CONTROLS, GROUPS, Position
from .controls.control import Control
from .style import SIDEBAR, TEXT, select
from .widgets import Slider, Switch


class Sidebar:
    def __init__(self, on_move: Callable[[str, Any], None], *at_the_top: Any) -> None:
        self._on_move, self._is_setting = on_move, False
        self._widgets = {name: _widget(control) for name, control in CONTROLS.items()}
        for name, widget in self._widgets.items():
            widget.param.watch(partial(self._moved, name), "value")
        self._headings = {group: pn.pane.HTML(f"<h2>{group}</h2>", **TEXT) for group in GROUPS}
        self._at_the_top = at_the_top
        self.layout = pn.Column(styles=SIDEBAR)

    def _moved(self, name: str, event: Any) -> None:
        if not self._is_setting:
            self._on_move(name, event.new)

    def show(self, positions: dict[str, Position]) -> None:
        self._is_setting = True
        for name, position in positions.items():
            widget = self._widgets[name]
            if limits := CONTROLS[name].limits:
                _set_slider(widget, position, *limits[:2])
            else:
                widget.value = position.value
        self._is_setting = False

        parts = list(self._at_the_top)
        for group, controls in GROUPS.items():
            if own := [self._widgets[name] for name in controls if name in positions]:
                parts += [self._headings[group], *own]
        if parts != list(self.layout):
            self.layout[:] = parts


def _widget(control: Control) -> Any:
    wide: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (3, 10)}
    if control.limits:
        low, high, step = control.limits
        return Slider(
            label=control.label, about=control.about, low=low, high=high, step=step, **wide
        )
    if control.choices:
        return select(control.label, list(control.choices), styles={}, width_policy="max", **wide)
    return Switch(label=control.label, about=control.about, **wide)


def _set_slider(slider: Slider, position: Position, low: float, high: float) -> None:
    """Its ends leave room around where the scenario starts."""
    start = position.start if math.isfinite(position.start) else high / 2
    remark = ", varies by ocean" if position.varies else ""
    if math.isinf(position.value):
        remark = ": all the way"
    slider.param.update(
        low=min(low, start),
        high=high if start <= high else 2 * start,
        value=position.value if math.isfinite(position.value) else None,
        remark=remark,
    )
