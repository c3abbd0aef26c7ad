"""One visitor's page: the controls, and what they do to the charts."""

import io
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import panel as pn

from ..api import run
from ..spec.errors import InputError
from ..study.results.findings import headline_rows
from ..study.results.result import Result
from ..study.results.warnings import BIAS_IN_DOUBT, blurred_rows
from ..study.scenario.definition import Scenario
from . import controls
from .charts import BudgetChart, CurveChart, MapCharts, SpreadChart
from .lesson_view import LessonView
from .style import FONT, PAGE, SIDEBAR, TEXT, button, select
from .widgets import Slider

_PLAY_SECONDS, _FRAME_MS = 10, 100
pn.config.raw_css.append(PAGE)
pn.config.respect_explicit_sizing = True


class Page:
    def __init__(self, scenario: Scenario) -> None:
        self._base, self._loading = scenario, False
        self._result: Result
        self._pinned: Result | None = None
        self._player: Any = None
        self._maps, self._spread, self._budget, self._curve = (
            MapCharts(),
            SpreadChart(),
            BudgetChart(),
            CurveChart(),
        )
        self._widgets = {name: self._widget(control) for name, control in controls.CONTROLS.items()}
        self._time = Slider(
            label="Hours into the cruise",
            low=0,
            high=1,
            step=0.5,
            live=True,
            sizing_mode="stretch_width",
            margin=(2, 10),
        )
        self._time.param.watch(lambda event: self._maps.show(event.new or 0), "value")
        self._play, self._pin = (
            button("Play", self._toggle_play),
            button("Pin this result", self._toggle_pin),
        )
        self._quantity = select("Quantity in the charts", [], styles={"width": "14rem"})
        self._quantity.param.watch(
            lambda _: None if self._loading else self._show_estimates(), "value"
        )
        self._title, self._message, self._numbers, self._notes = (
            pn.pane.HTML(**TEXT) for _ in range(4)
        )
        self._lesson = LessonView(scenario, self._load)
        self.layout = self._lay_out()
        self._load(scenario)

    def _widget(self, control: controls.Control) -> Any:
        if control.limits:
            low, high, step = control.limits
            widget = Slider(
                label=control.label,
                low=low,
                high=high,
                step=step,
                sizing_mode="stretch_width",
                margin=(3, 10),
            )
        else:
            widget = select(
                control.label,
                list(control.choices),
                styles={},
                sizing_mode="stretch_width",
                width_policy="max",
            )
        widget.param.watch(lambda _: None if self._loading else self._update(), "value")
        return widget

    def _lay_out(self) -> Any:
        main = pn.Column(
            pn.Row(self._title, self._lesson.chooser, sizing_mode="stretch_width"),
            self._lesson.layout,
            self._message,
            pn.Row(self._maps_column(), self._numbers_column(), sizing_mode="stretch_width"),
            self._estimates_row(),
            self._lesson.sheet,
            sizing_mode="stretch_width",
            styles={"padding": ".4rem", "min-width": "0"},
        )
        return pn.Row(self._controls_column(), main, sizing_mode="stretch_width")

    def _controls_column(self) -> Any:
        parts: list[Any] = []
        for group in dict.fromkeys(control.group for control in controls.CONTROLS.values()):
            own = {
                name: control
                for name, control in controls.CONTROLS.items()
                if control.group == group
            }
            parts.append(pn.pane.HTML(f"<h2>{group}</h2>", **TEXT))
            if lists := [self._widgets[name] for name, control in own.items() if control.choices]:
                parts.append(pn.Row(*lists, sizing_mode="stretch_width"))
            parts += [self._widgets[name] for name, control in own.items() if control.limits]
        return pn.Column(*parts, styles=SIDEBAR)

    def _maps_column(self) -> Any:
        truth, survey = map(_pane, self._maps.charts)
        truth.styles, survey.styles = (
            {"flex": "1 1 0"},
            {"flex": "1 1 5.5rem"},
        )  # with the color bar
        return pn.Column(
            _chart_row("max(45vh, 17rem)", truth, survey),
            pn.Row(self._play, self._time, sizing_mode="stretch_width"),
            sizing_mode="stretch_width",
            styles={"flex": "2 1 0"},
        )

    def _numbers_column(self) -> Any:
        download = pn.widgets.FileDownload(
            callback=lambda: io.BytesIO(self._result.scenario.to_toml().encode()),
            filename="scenario.toml",
            label="Download scenario",
            stylesheets=[FONT],
            margin=(4, 5),
            align="center",
        )
        buttons = pn.Row(self._pin, download, margin=(0, 5))
        return pn.Column(
            self._numbers, buttons, self._quantity, self._notes, styles={"flex": "0 0 24rem"}
        )

    def _estimates_row(self) -> Any:
        self._curve_pane = _pane(self._curve.chart)
        panes = _pane(self._spread.chart), _pane(self._budget.chart), self._curve_pane
        return _chart_row("max(37vh, 15rem)", *panes)

    def _load(self, scenario: Scenario) -> None:
        self._base, self._loading, self._time.high = scenario, True, 1  # start at the cruise's end
        for name, value in controls.read(scenario).items():
            widget = self._widgets[name]
            if isinstance(widget, Slider):
                widget.off, widget.value = value is None, value
            else:
                widget.disabled = value is None
                widget.value = value or widget.value
        self._title.object, self._loading = f"<h1>{escape(scenario.name)}</h1>", False
        self._update()

    def _update(self) -> None:
        try:
            values = {name: widget.value for name, widget in self._widgets.items()}
            result = run(controls.write(self._base, values), progress=False)
        except InputError as error:
            style = "background: #fdf0ea; border-left: 4px solid #d55e00; padding: .4rem .6rem"
            text = f"{escape(str(error))} <i>The charts show the last settings that worked.</i>"
            self._message.object = f'<p role="alert" style="{style}">{text}</p>'
            return
        with pn.io.hold():
            self._result, self._message.object = result, ""
            self._maps.load(result)
            self._show_cruise()
            self._offer_quantities()
            self._show_estimates()

    def _show_cruise(self) -> None:
        """At its end, unless the visitor has moved to an hour within it."""
        end, hour = float(np.ceil(self._maps.playback.frame_hours[-1])), self._time.value or 0
        is_midway = hour < self._time.high and self._time.high > 1
        hour = min(hour, end) if is_midway else end
        self._time.param.update(high=max(end, 1), value=hour)
        self._maps.show(hour)

    def _offer_quantities(self) -> None:
        """The headline ones first."""
        summary = self._result.summary
        keys = pd.concat([headline_rows(summary), summary])[
            ["estimator", "quantity"]
        ].drop_duplicates()
        several = keys["estimator"].nunique() > 1
        self._loading = True
        self._quantity.options = {
            f"{estimator}: {quantity}" if several else quantity: (estimator, quantity)
            for estimator, quantity in keys.itertuples(index=False)
        }
        if self._quantity.value not in self._quantity.values:
            self._quantity.value = self._quantity.values[0]
        self._loading = False

    def _show_estimates(self) -> None:
        key, result = self._quantity.value, self._result
        columns: dict[str, pd.Series] = {}
        for name, one in (("Now", result), ("Pinned", self._pinned)):
            if one:
                table = one.short_table().set_index(["estimator", "quantity"])
                if key in table.index:
                    columns[name] = table.loc[key, "truth":]
        unit = result.summary.set_index(["estimator", "quantity"])["unit"][key]
        numbers = pd.DataFrame(columns).rename(
            index=lambda name: name if name == "CV" else name.capitalize()
        )
        numbers = numbers.rename_axis(f"{key[1]} ({unit})".removesuffix(" (number)")).reset_index()
        self._numbers.object = f'<div role="status">{numbers.to_html(index=False, border=0)}</div>'
        # The simulation's own error is of interest only for the quantity on show.
        is_blurred = key in blurred_rows(result.summary).set_index(["estimator", "quantity"]).index
        shown = [own for own in result.warnings if is_blurred or not own.startswith(BIAS_IN_DOUBT)]
        self._notes.object = "".join(
            f"<p><small>{escape(warning)}</small></p>" for warning in shown[:2]
        )
        self._spread.show(result, self._pinned if "Pinned" in columns else None, key)
        self._budget.show(result, key)
        self._curve_pane.visible = self._curve.show(result, key[0])

    def _toggle_pin(self, _: Any) -> None:
        self._pinned = None if self._pinned else self._result
        self._pin.label = "Unpin" if self._pinned else "Pin this result"
        self._show_estimates()

    def _toggle_play(self, _: Any = None) -> None:
        if self._player:
            self._player.stop()
            self._player, self._play.label = None, "Play"
            return
        if (self._time.value or 0) >= self._time.high:
            self._time.value = 0
        self._player = pn.state.add_periodic_callback(self._next_frame, _FRAME_MS)
        self._play.label = "Pause"

    def _next_frame(self) -> None:
        step = self._time.high * _FRAME_MS / 1000 / _PLAY_SECONDS
        self._time.value = round(min((self._time.value or 0) + step, self._time.high), 2)
        if self._time.value >= self._time.high and self._player:
            self._toggle_play()


def _pane(chart: Any) -> Any:
    return pn.pane.Bokeh(chart, sizing_mode="stretch_both")


def _chart_row(height: str, *panes: Any) -> Any:
    styles = {"min-height": height, "max-height": height}
    return pn.Row(*panes, sizing_mode="stretch_width", height=300, styles=styles)
