"""Where jobs run: in this process, or on a dask cluster. The results are the same."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from ...estimators.user_function import PLUGINS
from ...spec.errors import InputError
from ..progress import Advance, share_of, silent

Item = TypeVar("Item")
_CONNECT_TIMEOUT = 10  # seconds


@dataclass(frozen=True)
class Workers:
    client: Any = None

    def stream(
        self, jobs: Sequence[Callable[[Advance], Iterable[Item]]], advance: Advance
    ) -> Iterator[Item]:
        """What the jobs yield, in any order."""
        if self.client is None:
            for job in jobs:
                yield from job(share_of(advance, 1 / len(jobs)))
            return
        import cloudpickle
        from distributed import as_completed

        for plugin in PLUGINS.values():  # workers need not have the user's file
            cloudpickle.register_pickle_by_value(plugin)
        futures = [
            self.client.submit(_unpack_and_run, cloudpickle.dumps(job), pure=False) for job in jobs
        ]
        # A job whose worker dies is given to another by the scheduler, and gives the same result.
        for _, items in as_completed(futures, loop=self.client.loop, with_results=True):
            advance(1 / len(jobs))
            yield from items


def _unpack_and_run(packed: bytes) -> list[Any]:
    import cloudpickle

    return list(cloudpickle.loads(packed)(silent))


@contextmanager
def open_workers(workers: int | None, scheduler: str | None) -> Iterator[Workers]:
    if workers is None and scheduler is None:
        yield Workers()
        return
    if workers is not None and (scheduler is not None or not 1 <= workers <= 256):
        raise InputError("give either a number of workers from 1 to 256, or a scheduler's address")
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError(
            "workers need the extra 'cluster'. In the folder that you installed simsurvey from, "
            'run: pip install ".[cluster]"'
        ) from None
    with ExitStack() as stack:
        address: Any = scheduler
        if workers:
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=50,
            )
            address = stack.enter_context(cluster)
        try:
            client = stack.enter_context(
                Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
            )
        except (OSError, ValueError) as error:
            raise InputError(f"no dask scheduler answers at '{scheduler}' ({error})") from None
        yield Workers(client)
