"""The commands. Heavy modules load inside them, so that `--help` is quick."""

import sys
import tomllib
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer

import simsurvey as ss

from . import options
from .display import print_table, show

app = Typer(
    help="How wrong will an egg or larva survey be, why, and what should we sail instead?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"simsurvey {version('simsurvey-ichthyo')}")
        raise Exit


@app.callback()
def _front(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def _loaded(source: str, values: list[str] | None, plugins: list[Path] | None) -> "ss.Scenario":
    for plugin in plugins or []:
        ss.load_plugin(plugin)
    return ss.load(source, options.settings(values))


@dataclass(frozen=True)
class _Study:
    """What the commands that simulate share: check all that can be, work, save and show."""

    command: str
    source: str
    values: list[str] | None
    plugins: list[Path] | None
    out: Path | None
    as_json: bool
    no_report: bool
    figures: str
    animation: str | None = None

    @property
    def folder(self) -> Path:
        name = Path(self.source).stem
        return self.out or Path(
            "results", name if self.command == "run" else f"{name}-{self.command}"
        )

    def carry_out(self, work: Callable[["ss.Scenario"], Any]) -> None:
        from ..output.save import check_destination
        from ..spec.errors import errors_in

        folder, report, formats = self.folder, not self.no_report, options.formats(self.figures)
        with redirect_stdout(sys.stderr):  # a plugin may print
            scenario = _loaded(self.source, self.values, self.plugins)
            check_destination(folder, self.command, report, formats, self.animation)
            with errors_in(self.source):
                result = work(scenario)
            ss.save(result, folder, report=report, figures=formats, animation=self.animation)
        show(result, self.as_json, scenario.name, folder / "report.html" if report else folder)


@app.command()
def calibrate(
    file: options.File,
    hauls: options.Hauls = None,
    column: options.Column = None,
    unit: options.Unit = None,
    mapping: options.Mapping = None,
    where: options.Where = None,
    sheet: options.Sheet = None,
    hauls_sheet: options.HaulsSheet = None,
    class_width: options.ClassWidth = None,
    cruises: options.Cruises = None,
    accept_losses: options.AcceptLosses = False,
    values: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="KEY=VALUE", help="What the hauls cannot tell, by a scenario's key."
        ),
    ] = None,
    out: options.Out = None,
    no_report: options.NoReport = False,
    figures: options.Figures = "png",
    as_json: options.Json = False,
    plugin: options.Plugin = None,
) -> None:
    """Fit a scenario to a real survey's hauls: its twin. To try it, give made-up-hauls as the file."""
    from ..output.save import check_destination

    folder, formats = out or Path("results", f"{file.stem}-calibrate"), options.formats(figures)
    check_destination(folder, "calibrate", not no_report, formats)
    with redirect_stdout(sys.stderr):
        for path in plugin or []:
            ss.load_plugin(path)
        result = ss.calibrate(
            file,
            options.settings(values),
            hauls=hauls,
            columns=options.columns(column),
            where=options.conditions(where),
            sheet=sheet,
            hauls_sheet=hauls_sheet,
            units=dict(options.pairs(unit, "--unit")),
            mapping=mapping,
            class_width=class_width,
            cruises=cruises,
            accept_losses=accept_losses,
        )
        ss.save(result, folder, report=not no_report, figures=formats)
    show(result, as_json, result.scenario.name, folder if no_report else folder / "report.html")
    print(f"Next: simsurvey run {folder / 'scenario.toml'}", file=sys.stderr)


@app.command()
def run(
    scenario: options.Scenario,
    out: options.Out = None,
    values: options.Set = None,
    no_budget: Annotated[
        bool, Option("--no-budget", help="Skip the split of the bias into its causes.")
    ] = False,
    animation: Annotated[
        str | None,
        Option("--animation", metavar="FORMAT", help="Also write the cruise as a gif or an mp4."),
    ] = None,
    no_report: options.NoReport = False,
    figures: options.Figures = "png",
    as_json: options.Json = False,
    plugin: options.Plugin = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Sail a scenario's cruise: how wrong are its estimates, and why?"""

    if animation:  # first, so that the user's own number of frames stands
        values = ["simulation.map_frames=49", *(values or [])]
    study = _Study("run", scenario, values, plugin, out, as_json, no_report, figures, animation)
    study.carry_out(partial(ss.run, budget=not no_budget, workers=workers, scheduler=scheduler))
    print(f"For what would cure it: simsurvey advise {study.folder / 'result.nc'}", file=sys.stderr)


@app.command()
def sweep(
    scenario: options.Scenario,
    vary: Annotated[
        list[str] | None,
        Option("--vary", metavar="KEY=A,B,C", help="A key and its values. Repeatable."),
    ] = None,
    out: options.Out = None,
    values: options.Set = None,
    no_report: options.NoReport = False,
    figures: options.Figures = "png",
    as_json: options.Json = False,
    plugin: options.Plugin = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Run every combination of some values. A sweep that was stopped resumes."""
    varied: dict[str, list[Any]] = {}
    for key, text in options.pairs(vary, "--vary"):
        varied.setdefault(key, []).extend(options.values_of(text))

    study = _Study("sweep", scenario, values, plugin, out, as_json, no_report, figures)

    def work(loaded: "ss.Scenario") -> Any:
        from ..loading import locate
        from ..spec.paths import with_absolute_paths

        vary = with_absolute_paths(varied, locate(scenario).parent, Path())
        return ss.sweep(loaded, vary, resume_in=study.folder, workers=workers, scheduler=scheduler)

    study.carry_out(work)


def _design_command(name: str, summary: str) -> None:
    @app.command(name, help=summary)
    def command(
        scenario: options.Scenario,
        out: options.Out = None,
        values: options.Set = None,
        no_report: options.NoReport = False,
        figures: options.Figures = "png",
        as_json: options.Json = False,
        plugin: options.Plugin = None,
        workers: options.Workers = None,
        scheduler: options.Scheduler = None,
    ) -> None:
        study = _Study(name, scenario, values, plugin, out, as_json, no_report, figures)
        study.carry_out(partial(getattr(ss, name), workers=workers, scheduler=scheduler))


_design_command("advise", "Try remedies for a survey's error, and say which to take.")
_design_command("compare", "Sail every design through the same oceans, and rank them.")
_design_command("optimize", "Search for the order, or also the stations, with the least error.")


@app.command()
def replan(
    scenario: options.Scenario,
    done: Annotated[
        Path, Option("--done", metavar="FILE", help="The hauls so far, with any counts.")
    ],
    now: Annotated[
        str | None,
        Option("--now", metavar="TIME", help='When the ship can sail on: in UTC, or as "60 h".'),
    ] = None,
    at: Annotated[
        list[str] | None,
        Option(
            "--at",
            metavar="LON,LAT",
            help="Where it is, if not at its last haul. One for each ship.",
        ),
    ] = None,
    column: options.Column = None,
    out: options.Out = None,
    values: options.Set = None,
    no_report: options.NoReport = False,
    figures: options.Figures = "png",
    as_json: options.Json = False,
    plugin: options.Plugin = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Plan the rest of a cruise, from the hauls that are made and the time that is left."""

    def work(loaded: "ss.Scenario") -> Any:
        places = [options.place(text, loaded.region) for text in at or []]
        columns = dict(options.pairs(column, "--column"))
        return ss.replan(
            loaded, done, now, at=places, columns=columns, workers=workers, scheduler=scheduler
        )

    _Study("replan", scenario, values, plugin, out, as_json, no_report, figures).carry_out(work)


@app.command("list")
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


@app.command()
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


@app.command()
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

    from ..spec.errors import errors_in

    loaded = _loaded(scenario, values, plugin)
    with errors_in(scenario):
        print(ss.check(loaded, out=out))
    if out:
        print(f"The currents are drawn in {out / 'currents.png'}")


@app.command()
def estimate(
    method: Annotated[
        str, Argument(metavar="METHOD", help="Such as abundance, production or chapman-robson.")
    ],
    file: options.File,
    hauls: options.Hauls = None,
    trawls: Annotated[
        Path | None, Option("--trawls", metavar="FILE", help="Adult fish by trawl, for a biomass.")
    ] = None,
    pump: Annotated[
        Path | None,
        Option("--pump", metavar="FILE", help="The egg pump's samples, for the strata."),
    ] = None,
    otoliths: Annotated[
        Path | None,
        Option("--otoliths", metavar="FILE", help="Larvae's lengths and ages, for a key."),
    ] = None,
    column: options.Column = None,
    unit: options.Unit = None,
    mapping: options.Mapping = None,
    where: options.Where = None,
    by: Annotated[
        list[str] | None, Option("--by", metavar="HEADER", help="Fit each group on its own.")
    ] = None,
    sheet: options.Sheet = None,
    hauls_sheet: options.HaulsSheet = None,
    class_width: options.ClassWidth = None,
    cruises: options.Cruises = None,
    accept_losses: options.AcceptLosses = False,
    values: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set an option of the method.")
    ] = None,
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Save the table and a report here.")
    ] = None,
    no_report: options.NoReport = False,
    figures: options.Figures = "png",
    as_json: options.Json = False,
    plugin: options.Plugin = None,
) -> None:
    """Run an estimator on a real survey's table."""

    from ..spec.dotted_keys import with_keys_set

    with redirect_stdout(sys.stderr):
        for path in plugin or []:
            ss.load_plugin(path)
        chosen = {**with_keys_set({}, options.settings(values)), "method": method}
        result = ss.estimate(
            chosen,
            file,
            hauls=hauls,
            trawls=trawls,
            pump=pump,
            otoliths=otoliths,
            columns=options.columns(column),
            where=options.conditions(where),
            by=by or (),
            sheet=sheet,
            hauls_sheet=hauls_sheet,
            units=dict(options.pairs(unit, "--unit")),
            mapping=mapping,
            class_width=class_width,
            cruises=cruises,
            accept_losses=accept_losses,
        )
        if out:
            ss.save(result, out, report=not no_report, figures=options.formats(figures))
    show(result, as_json, result.title, out)


@app.command()
def explore(
    scenario: options.Scenario = "classroom",
    values: options.Set = None,
    port: Annotated[int, Option("--port", metavar="N", help="0 takes any free one.")] = 5006,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    plugin: options.Plugin = None,
) -> None:
    """Open a page with sliders over the simulator, and ten lessons."""
    ss.explore(_loaded(scenario, values, plugin), port=port, browser=not no_browser)
