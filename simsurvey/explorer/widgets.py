"""Controls made of the browser's own inputs, which keyboards and screen readers already know."""

from typing import ClassVar

import param
from panel.reactive import ReactiveHTML

from ..viz.style import BLUE, GRAY


class Slider(ReactiveHTML):
    """With a number beside it."""

    label = param.String()
    remark = param.String(doc="Shown after the label.")
    value = param.Number(allow_None=True)
    low = param.Number()
    high = param.Number()
    step = param.Number()
    about = param.String()
    live = param.Boolean(doc="Whether the value follows a drag, and not only its end.")

    _template = """
    <div id="row" class="row">
      <span id="words" class="words"></span>
      <input id="range" type="range" oninput="${script('drag')}" onchange="${script('drop')}"></input>
      <input id="number" type="number" step="any" onchange="${script('type')}"></input>
    </div>
    """
    _scripts: ClassVar = {
        "render": """
            range.setAttribute("aria-label", data.label)
            number.setAttribute("aria-label", data.label + ", typed")
            row.title = data.about
            self.remark(); self.high()
        """,
        "remark": "words.textContent = data.label + data.remark",
        "low": "self.high()",
        "high": "range.min = data.low; range.max = data.high; range.step = data.step; self.value()",
        "value": 'range.value = data.value ?? data.high; number.value = data.value ?? ""',
        "drag": "number.value = range.value; if (data.live) data.value = range.valueAsNumber",
        "drop": "data.value = range.valueAsNumber",
        "type": "data.value = Number.isNaN(number.valueAsNumber) ? null : number.valueAsNumber",
    }
    _stylesheets: ClassVar = [
        f"""
        .row {{ display: grid; grid-template-columns: 1fr 4.4em; column-gap: .5em;
            align-items: center; font-size: 1rem; }}
        .words {{ grid-column: 1; line-height: 1.1; font-size: .93em; }}
        input[type=range] {{ grid-column: 1; width: 100%; margin: 0; accent-color: {BLUE}; }}
        input[type=number] {{ grid-column: 2; grid-row: 1 / 3; font: inherit; width: 100%;
            box-sizing: border-box; padding: .15em .3em; border: 1px solid {GRAY}; border-radius: 4px; }}
        """
    ]


class Switch(ReactiveHTML):
    label = param.String()
    about = param.String()
    value = param.Boolean()

    _template = """
    <label id="row"><input id="box" type="checkbox" onchange="${script('click')}"></input>
    <span id="words"></span></label>
    """
    _scripts: ClassVar = {
        "render": "words.textContent = data.label; row.title = data.about; self.value()",
        "value": "box.checked = data.value",
        "click": "data.value = box.checked",
    }
    _stylesheets: ClassVar = [
        f"label {{ font-size: .93rem; accent-color: {BLUE}; cursor: pointer; }}"
    ]
