"""A slider with a number beside it, from the browser's own inputs, which keyboards and screen
readers already know."""

from typing import ClassVar

import param
from panel.reactive import ReactiveHTML

from ..viz.style import BLUE, GRAY


class Slider(ReactiveHTML):
    label = param.String()
    value = param.Number(allow_None=True)
    low = param.Number()
    high = param.Number()
    step = param.Number()
    off = param.Boolean()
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
            words.textContent = data.label
            range.setAttribute("aria-label", data.label)
            number.setAttribute("aria-label", data.label + ", typed")
            self.high(); self.off()
        """,
        "high": "range.min = data.low; range.max = data.high; range.step = data.step; self.value()",
        "value": 'range.value = data.value ?? data.low; number.value = data.value ?? ""',
        "off": "range.disabled = number.disabled = data.off; row.style.opacity = data.off ? 0.45 : 1",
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
