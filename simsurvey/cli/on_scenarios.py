"""The commands that list, start, check and explore scenarios. They save no results."""

import tomllib
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import simsurvey as ss

from ..spec.errors import errors_in
from . import options
from .display import print_table


def list_scenarios(as_json: options.Json = False) -> None:
    """List the bundled scenarios."""
    import pandas as pd

    from ..output.tables import as_json as records

    names = ss.scenarios.names()
    titles = [
        tomllib.loads(ss.scenarios.path(name).read_text(encoding="utf-8"))["name"] for name in names
    ]
    table = pd.DataFrame({"name": names, "title": titles})
    if as_json:
        print(records(table))
    else:
        print_table(table)


def new(
    name: Annotated[
        str, Argument(metavar="NAME", help="The file to make. A bundled name copies that scenario.")
    ],
    like: Annotated[
        str | None, Option("--from", metavar="NAME", help="The bundled scenario to start from.")
    ] = None,
    out: Annotated[Path, Option("--out", metavar="DIR", help="Where the file goes.")] = Path(),
) -> None:
    """Write a commented scenario file to start from."""
    path = ss.new(out / name, like)
    then = (
        "Edit it, and then: simsurvey run"
        if path.suffix == ".toml"
        else "Next: simsurvey calibrate"
    )
    print(f"Wrote {path}. {then} {path}")


def check(
    scenario: options.Scenario,
    values: options.Set = None,
    plugin: options.Plugin = None,
    out: Annotated[
        Path | None,
        Option("--out", metavar="DIR", help="Also draw the currents, into this folder."),
    ] = None,
) -> None:
    """Read a scenario and its files, and say what would be run."""
    loaded = options.loaded(scenario, values, plugin)
    with errors_in(scenario):
        print(ss.check(loaded, out=out))
    if out:
        print(f"The currents are drawn in {out / 'currents.png'}")


def explore(
    scenario: options.Scenario = "classroom",
    values: options.Set = None,
    port: Annotated[int, Option("--port", metavar="N", help="0 takes any free one.")] = 5006,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    plugin: options.Plugin = None,
) -> None:
    """Open a page with sliders over the simulator, and ten lessons."""
    ss.explore(options.loaded(scenario, values, plugin), port=port, browser=not no_browser)
