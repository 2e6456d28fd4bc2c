"""Where tasks run: on this machine's threads, or on a Dask cluster. Both look the same from outside."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from ibm.run import VERSION
from ibm.simulation.memory import limits
from ibm.simulation.progress import stop_signal
from matrix_ref.model import ModelError
from matrix_ref.model.checks import whole

if TYPE_CHECKING:
    from distributed import Client

    from ibm.simulation.rules import Rules

    from .dask_executor import DaskExecutor

#: A Dask client, or the address of a Dask scheduler.
Cluster: TypeAlias = "Client | str"
Key = TypeVar("Key")

CONNECT_SECONDS = 10


class ClusterError(ModelError):
    """The scheduler has gone, or a worker cannot run popibm."""


@dataclass(frozen=True)
class Lost:
    """In place of a result: every worker that tried this task died."""

    reason: str = "Each worker that tried it died, most likely for want of memory."


@dataclass(frozen=True)
class Workers:
    """An executor, the `slots` in which it works at once, and how many tasks to keep in its `queue`."""

    executor: Executor
    slots: int
    queue: int
    cluster: "DaskExecutor | None" = None

    @property
    def remote(self) -> bool:
        return self.cluster is not None

    def results(self, tasks: Iterable[tuple[Key, Callable[[], Any]]]) -> Iterator[tuple[Key, Any]]:
        """Each task's key and result, as they finish. Tasks are drawn only as the queue has room.

        Before any error is raised, the results that have arrived are handed over.
        """
        tasks = iter(tasks)
        running: dict[Future[Any], Key] = {}
        try:
            while True:
                for key, task in islice(tasks, self.queue - len(running)):
                    running[self.executor.submit(task)] = key
                if not running:
                    return
                # Without a timeout, Windows would not deliver Ctrl-C.
                wait(running, timeout=0.2, return_when=FIRST_COMPLETED)
                for future in [future for future in running if future.done()]:
                    yield running.pop(future), self._result(future)
                if self.cluster and running:
                    self.cluster.check()
        except ModelError:
            for future, key in running.items():
                with suppress(ModelError):
                    if future.done():
                        yield key, self._result(future)
            raise

    def _result(self, future: "Future[Any]") -> Any:
        if self.cluster is None:
            return future.result()
        from distributed import KilledWorker

        try:
            return self.cluster.result(future)
        except KilledWorker:
            return Lost()


def edition() -> str:
    """Results depend on the code, so a worker with another edition is refused."""
    from .code import CODE

    return f"{VERSION} (code {CODE})"


def memory_share(threads: int | None, rules: "Rules | None") -> int:
    """How many individuals one of `threads` tasks may hold. None stands for a task on a cluster's worker.

    It is rounded down to a power of two, so that it does not flicker with free memory.
    """
    extra = 10 + (0 if rules is None else 20 * len(rules.traits))  # for litters, and for each trait
    if threads is not None:
        most = limits.individual_limit(threads, extra)
    else:
        from distributed import get_worker

        worker = get_worker()
        most = limits.individual_limit(worker.state.nthreads, extra)
        if allowed := worker.memory_manager.memory_limit:
            each = (limits.BYTES_PER_INDIVIDUAL + extra) * worker.state.nthreads
            most = min(most, int(allowed * limits.MEMORY_SHARE / each))
    return 1 << max(most.bit_length() - 1, 0)


def thread_count(threads: int | None) -> int:
    return limits.cores() if threads is None else whole(threads, "threads", low=1, high=4096)


@contextmanager
def local_workers(threads: int) -> Iterator[Workers]:
    """Threads whose simulations are told to stop when the block is left, as it is on Ctrl-C."""
    stop = threading.Event()
    executor = ThreadPoolExecutor(threads, "popibm-point", initializer=stop_signal.set, initargs=(stop,))
    try:
        yield Workers(executor, threads, 2 * threads)
    finally:
        stop.set()
        executor.shutdown(wait=False, cancel_futures=True)


@contextmanager
def cluster_workers(client: Cluster) -> Iterator[Workers]:
    """The workers of a client, which stays open, or of an address, to which a client is opened and closed."""
    try:
        from distributed import Client
    except ImportError:
        raise ModelError('A cluster needs Dask. Install it with: pip install "popibm[cluster]"') from None
    from .dask_executor import DaskExecutor

    with ExitStack() as cleanup:
        if isinstance(client, str):
            address = client
            try:
                client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise ModelError(
                    f'No Dask scheduler answers at "{address}" ({error}). Give the address that '
                    "`dask scheduler` printed, as in tcp://HOST:8786."
                ) from None
            cleanup.callback(_close, client)
        elif not isinstance(client, Client):
            raise ModelError(f"client is {client!r}, but it must be a Dask Client or a scheduler's address.")
        if client.status != "running":
            raise ModelError(f"The Dask client is {client.status}. Open a new one.")
        executor = DaskExecutor(client, edition())
        cleanup.callback(executor.shutdown)
        slots = executor.threads()
        # A long queue keeps late workers busy, and tells an adaptive cluster to grow.
        yield Workers(executor, max(slots, 1), max(4 * slots, 256), executor)


def _close(client: "Client") -> None:
    """A client whose scheduler has gone cannot say goodbye, and would log a traceback about it."""
    log = logging.getLogger("distributed.client")
    disabled, log.disabled = log.disabled, True
    try:
        with suppress(OSError):
            client.close(timeout=2)
    finally:
        log.disabled = disabled
