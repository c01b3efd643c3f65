"""Where a scan's searches run: in this process, on the local cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor, as_completed

from ...errors import InputError
from ..families import Point
from .grid import Outcome

_CONNECT_SECONDS = 10
# Python refuses a larger pool there, since Windows cannot wait on more handles.
_MAX_WINDOWS_WORKERS = 61
_RESUME = "Finished channels are stored: run the same command to resume."

Search = Callable[[Point], Outcome]
Outcomes = Generator[tuple[Point, Outcome], None, None]


def on_local_cores(search: Search, points: Sequence[Point], workers: int | None) -> Outcomes:
    """Yield each point with its outcome, as they finish. All cores work by default."""
    workers = min(workers or _usable_cores(), len(points))
    if sys.platform == "win32":
        workers = min(workers, _MAX_WINDOWS_WORKERS)
    if workers <= 1:
        yield from ((point, search(point)) for point in points)
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _end_with_parent)
    try:
        futures = {pool.submit(search, point): point for point in points}
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    except BrokenExecutor as error:
        raise ChildProcessError(
            f"A worker was killed. If memory ran out, give fewer --workers. {_RESUME}"
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


def on_cluster(search: Search, points: Sequence[Point], address: str) -> Outcomes:
    """Likewise on a Dask cluster, whose scheduler gives a lost worker's points to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "qre-qiskit[dask]".') from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler` "
            "and give the address that it prints, or leave out --scheduler."
        ) from error
    with client:
        if not client.nthreads():
            print(f"Waiting for a worker. Start one with `dask worker {address}`.", file=sys.stderr)
        futures = dict(zip(client.map(search, points, pure=False), points, strict=True))
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield futures[future], future.result()
        except (CancelledError, distributed.KilledWorker, ImportError) as error:
            raise ConnectionError(
                f"The cluster at {address!r} failed ({error}). Check that it is running, and "
                f"that every worker has this release of qre-qiskit. {_RESUME}"
            ) from error


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _end_with_parent() -> None:
    """Make a worker end quietly on Ctrl-C, and not outlive a scan that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
