"""A progress bar on standard error, and word of a first compile."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

Advance = Callable[[float], None]  # takes the share of the whole work that was just done


def silent(share: float) -> None:
    pass


def share_of(advance: Advance, size: float) -> Advance:
    """For a piece of work that is `size` of the whole."""
    return lambda share: advance(share * size)


class _CompileNotice(event.Listener):
    def __init__(self, console: Console) -> None:
        self._console: Console | None = console

    def on_start(self, event: Any) -> None:
        console, self._console = self._console, None
        if console:
            console.print(
                "Compiling the kernels. This takes some seconds, and they are kept for next time."
            )

    def on_end(self, event: Any) -> None:
        pass


@contextmanager
def progress_bar(title: str, shown: bool) -> Iterator[Advance]:
    if not shown:
        yield silent
        return
    console = Console(stderr=True)
    columns = (
        TextColumn(title, markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    bar = Progress(
        *columns,
        console=console,
        transient=True,
        disable=not (console.is_terminal or console.is_jupyter),
    )
    with bar, event.install_listener("numba:compile", _CompileNotice(console)):
        task = bar.add_task(title, total=1)
        yield lambda share: bar.advance(task, share)
