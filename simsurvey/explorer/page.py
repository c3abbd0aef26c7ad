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
from ..study.results.warnings import blurred_rows, simulation_error_warnings
from ..study.scenario.definition import Scenario
from . import controls
from .charts import Budget, Curve, Maps, Spread
from .lesson_view import LessonView
from .style import FONT, PAGE, TEXT, button, select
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
        self._maps, self._spread, self._budget, self._curve = Maps(), Spread(), Budget(), Curve()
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
        side: list[Any] = []
        for group in dict.fromkeys(control.group for control in controls.CONTROLS.values()):
            own = {
                name: control
                for name, control in controls.CONTROLS.items()
                if control.group == group
            }
            side.append(pn.pane.HTML(f"<h2>{group}</h2>", **TEXT))
            if lists := [self._widgets[name] for name, control in own.items() if control.choices]:
                side.append(pn.Row(*lists, sizing_mode="stretch_width"))
            side += [self._widgets[name] for name, control in own.items() if control.limits]
        download = pn.widgets.FileDownload(
            callback=lambda: io.BytesIO(self._result.scenario.to_toml().encode()),
            **{
                "filename": "scenario.toml",
                "label": "Download scenario",
                "stylesheets": [FONT],
                "margin": (4, 5),
                "align": "center",
            },
        )

        def charts(height: str, *panes: Any) -> Any:
            return pn.Row(
                *panes,
                sizing_mode="stretch_width",
                height=300,
                styles={"min-height": height, "max-height": height},
            )

        maps, others = (
            [pn.pane.Bokeh(c, sizing_mode="stretch_both") for c in group]
            for group in (
                self._maps.charts,
                (self._spread.chart, self._budget.chart, self._curve.chart),
            )
        )
        maps[0].styles, maps[1].styles = {"flex": "1 1 0"}, {"flex": "1 1 5.5rem"}  # the color bar
        self._curve_pane = others[-1]
        main = pn.Column(
            pn.Row(self._title, self._lesson.chooser, sizing_mode="stretch_width"),
            self._lesson.layout,
            self._message,
            pn.Row(
                pn.Column(
                    charts("max(45vh, 17rem)", *maps),
                    pn.Row(self._play, self._time, sizing_mode="stretch_width"),
                    sizing_mode="stretch_width",
                    styles={"flex": "2 1 0"},
                ),
                pn.Column(
                    self._numbers,
                    pn.Row(self._pin, download, margin=(0, 5)),
                    self._quantity,
                    self._notes,
                    styles={"flex": "0 0 24rem"},
                ),
                sizing_mode="stretch_width",
            ),
            charts("max(37vh, 15rem)", *others),
            self._lesson.sheet,
            sizing_mode="stretch_width",
            styles={"padding": ".4rem", "min-width": "0"},
        )
        panel = {
            "background": "#f4f6f8",
            "flex": "0 0 19.5rem",
            "position": "sticky",
            "top": "0",
            "height": "100vh",
            "overflow-y": "auto",
        }
        return pn.Row(pn.Column(*side, styles=panel), main, sizing_mode="stretch_width")

    def _load(self, scenario: Scenario) -> None:
        self._base, self._loading, self._time.high = scenario, True, 1  # start at the cruise's end
        for name, value in controls.read(scenario).items():
            widget = self._widgets[name]
            widget.param.update(
                {"off" if isinstance(widget, Slider) else "disabled": value is None}
            )
            if value is not None or isinstance(widget, Slider):
                widget.value = value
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
            end = float(np.ceil(self._maps.progress.frame_hours[-1]))
            hour = (
                min(self._time.value or 0, end)
                if (self._time.value or 0) < self._time.high and self._time.high > 1
                else end
            )
            self._time.param.update(high=max(end, 1), value=hour)
            self._maps.show(hour)
            rows = pd.concat([headline_rows(result.summary), result.summary]).drop_duplicates(
                ["estimator", "quantity"]
            )
            several = rows["estimator"].nunique() > 1
            self._loading = True
            self._quantity.options = {
                f"{e}: {q}" if several else q: (e, q)
                for e, q in zip(rows["estimator"], rows["quantity"], strict=True)
            }
            if self._quantity.value not in self._quantity.values:
                self._quantity.value = self._quantity.values[0]
            self._loading = False
            self._show_estimates()

    def _show_estimates(self) -> None:
        key, result = self._quantity.value, self._result
        columns: dict[str, pd.Series] = {}
        for name, one in (("Now", result), ("Pinned", self._pinned)):
            if one:
                table = one.short_table().set_index(["estimator", "quantity"])
                columns |= {name: table.loc[key, "truth":]} if key in table.index else {}
        unit = result.summary.set_index(["estimator", "quantity"])["unit"][key]
        numbers = pd.DataFrame(columns).rename(
            index=lambda name: name if name == "CV" else name.capitalize()
        )
        numbers = numbers.rename_axis(f"{key[1]} ({unit})".removesuffix(" (number)")).reset_index()
        self._numbers.object = f'<div role="status">{numbers.to_html(index=False, border=0)}</div>'
        # The simulation's own error is of interest only for the quantity on show.
        is_blurred = key in blurred_rows(result.summary).set_index(["estimator", "quantity"]).index
        hidden = [] if is_blurred else simulation_error_warnings(result.summary)
        shown = [warning for warning in result.warnings if warning not in hidden]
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
        elif (self._time.value or 0) >= self._time.high:
            self._time.value = 0
        self._player = (
            None if self._player else pn.state.add_periodic_callback(self._next_frame, _FRAME_MS)
        )
        self._play.label = "Pause" if self._player else "Play"

    def _next_frame(self) -> None:
        step = self._time.high * _FRAME_MS / 1000 / _PLAY_SECONDS
        self._time.value = round(min((self._time.value or 0) + step, self._time.high), 2)
        if self._time.value >= self._time.high and self._player:
            self._toggle_play()
