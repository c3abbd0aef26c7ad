"""The clock under the maps: a slider through the cruise, and a button that plays it."""

from collections.abc import Callable
from typing import Any

import panel as pn

from .style import button
from .widgets import Slider

_PLAY_SECONDS, _FRAME_MS = 10, 100


class Player:
    def __init__(self, show: Callable[[float], None]) -> None:
        self._show, self._is_setting = show, False
        self._timer: Any = None
        self._hour = Slider(
            label="Hours into the cruise",
            low=0,
            high=1,
            value=1,
            step=0.5,
            live=True,
            sizing_mode="stretch_width",
            margin=(2, 10),
        )
        self._hour.param.watch(
            lambda event: None if self._is_setting else show(event.new or 0), "value"
        )
        self._play = button("Play", self._toggle)
        self.layout = pn.Row(self._play, self._hour, sizing_mode="stretch_width")

    def load(self, hours: float) -> None:
        """Show a cruise at its end, unless the visitor has moved to an hour within it."""
        end, hour = max(hours, 1), self._hour.value or 0
        hour, self._is_setting = min(hour, end) if hour < self._hour.high else end, True
        self._hour.param.update(high=end, value=hour)
        self._is_setting = False
        self._show(hour)

    def _toggle(self, _: Any = None) -> None:
        if self._timer:
            self._timer.stop()
            self._timer, self._play.label = None, "Play"
            return
        if (self._hour.value or 0) >= self._hour.high:
            self._hour.value = 0
        self._timer = pn.state.add_periodic_callback(self._next_frame, _FRAME_MS)
        self._play.label = "Pause"

    def _next_frame(self) -> None:
        step = self._hour.high * _FRAME_MS / 1000 / _PLAY_SECONDS
        self._hour.value = round(min((self._hour.value or 0) + step, self._hour.high), 2)
        if self._hour.value >= self._hour.high and self._timer:
            self._toggle()
