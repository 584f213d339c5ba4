"""Spreads jobs over local processes or a Dask cluster, and survives the death of a worker.

A job is a module-level function and plain data. Workers share no disk with their caller.
"""

import os
import shutil
import signal
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module, metadata
from itertools import islice
from multiprocessing import get_context
from typing import Any, ParamSpec, TypeVar

from ..solver.errors import InputError

Job = TypeVar("Job")
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")

#: How long a scheduler may take to answer, and then to have a first worker.
CONNECT_SECONDS = 10.0
FIRST_WORKER_SECONDS = 60.0

_THREAD_COUNTS = ("OMP", "OPENBLAS", "MKL", "DUCC0")
_SPAWNING = threading.Lock()


class WorkerLost(Exception):
    """A job killed every worker that took it, or the scheduler went away."""


class Workers(Executor):
    """An executor that knows its size. Made by `workers`."""

    def __init__(
        self,
        start: Callable[[Callable[[], Any]], Future[Any]],
        size: int,
        deaths: tuple[type[Exception], ...] = (),
    ) -> None:
        self._start = start
        #: How many jobs run at once; 0 if they run in the caller's own thread.
        self.size = size
        #: What a job raises when its worker died under it.
        self.deaths = deaths

    def submit(
        self, fn: Callable[Arguments, Result], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Future[Result]:
        return self._start(partial(fn, *args, **kwargs))


@contextmanager
def workers(count: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """`count` local processes, by default one per core; or the cluster at a scheduler's address.

    A count of 1 works in this process. Jobs still unfinished at the end of the block are dropped.
    """
    if count is not None and scheduler is not None:
        raise InputError("give a number of workers or a scheduler, not both")
    if count is not None and count < 1:
        raise InputError(f"the number of workers should be at least 1 (it is {count})")
    with ExitStack() as stack:
        if scheduler is not None:
            yield _cluster(scheduler, stack)
        elif (size := count or cores()) > 1:
            yield Workers(stack.enter_context(_Processes(size)).start, size, (BrokenExecutor,))
        else:
            yield Workers(_at_once, 0)


def cores() -> int:
    """Those that this process may use."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def ordered_map(
    pool: Workers,
    work: Callable[[Job], Result],
    jobs: Iterable[Job],
    *,
    retries: int = 2,
    lost: Callable[[Job], Result] | None = None,
) -> Generator[Result, None, None]:
    """Results in the order of the jobs, with only a few jobs per worker drawn ahead.

    A job whose worker dies is tried again. After `retries` its result is `lost(job)`, or without
    `lost` WorkerLost is raised. What a job raises is raised here.
    """
    waiting = iter(jobs)
    pending: deque[tuple[Job, Future[Result]]] = deque()
    try:
        while True:
            room = max(4 * pool.size, 1) - len(pending)
            pending.extend((job, pool.submit(work, job)) for job in islice(waiting, room))
            if not pending:
                return
            job, future = pending.popleft()
            for left in range(retries, -1, -1):
                if not _died(future, pool):
                    yield future.result()
                    break
                if left:
                    future = pool.submit(work, job)
                elif lost is not None:
                    yield lost(job)
                else:
                    raise WorkerLost(f"{retries + 1} workers died on one job; is memory short?")
    finally:
        for _, future in pending:
            future.cancel()


def _died(future: Future[Any], pool: Workers) -> bool:
    while not future.done():
        wait([future], timeout=0.2)  # On Windows, Ctrl-C cannot break an endless wait.
    if future.cancelled() or isinstance(future.exception(), CancelledError):
        raise WorkerLost("the scheduler dropped a job, or went away")
    return isinstance(future.exception(), pool.deaths)


def _at_once(work: Callable[[], Result]) -> Future[Result]:
    future: Future[Result] = Future()
    try:
        future.set_result(work())
    except Exception as error:
        future.set_exception(error)
    return future


class _Processes(ExitStack):
    """Each process is a pool of its own, so that its death takes no other job with it."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self._context = get_context("spawn")
        self._own = threading.local()
        self._pools: set[ProcessPoolExecutor] = set()
        self._scratch = self.enter_context(
            tempfile.TemporaryDirectory(prefix="rollaz-workers-", ignore_cleanup_errors=True)
        )
        self._lifeline, self._held = self._context.Pipe(duplex=False)
        self._threads = ThreadPoolExecutor(size, "rollaz-worker")
        self.callback(self._end)

    def start(self, work: Callable[[], Result]) -> Future[Result]:
        return self._threads.submit(self._hand_over, work)

    def _hand_over(self, work: Callable[[], Result]) -> Result:
        pool = getattr(self._own, "pool", None) or self._spawn()
        try:
            return pool.submit(work).result()
        except BrokenExecutor:
            self._own.pool = None
            self._pools.discard(pool)
            pool.shutdown()
            raise

    def _spawn(self) -> ProcessPoolExecutor:
        pool = ProcessPoolExecutor(1, self._context, _serve, (self._lifeline, self._scratch))
        self._own.pool = pool
        self._pools.add(pool)
        # Numeric libraries read these as they load, before any code of ours runs in the process.
        with _SPAWNING:
            before = {f"{n}_NUM_THREADS": os.getenv(f"{n}_NUM_THREADS") for n in _THREAD_COUNTS}
            os.environ.update(dict.fromkeys(before, "1"))
            try:
                pool.submit(int)
            finally:
                for name, value in before.items():
                    if value is None:
                        del os.environ[name]
                    else:
                        os.environ[name] = value
        return pool

    def _end(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._held.close()
        self._threads.shutdown()
        for pool in self._pools:
            pool.shutdown()
        self._lifeline.close()


def _serve(lifeline: Any, scratch: str) -> None:
    """A worker ends when its caller lets go of the lifeline, as it also does by dying."""

    def follow() -> None:
        with suppress(OSError):
            lifeline.poll(None)
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tempfile.tempdir = scratch
    threading.Thread(target=follow, daemon=True).start()


def _cluster(address: str, stack: ExitStack) -> Workers:
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise InputError('a scheduler needs Dask; install it: pip install "rollaz[dask]"') from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    stack.enter_context(client)
    try:
        client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
    except TimeoutError:
        raise InputError(f"the Dask scheduler at {address} has no workers") from None
    ours = metadata.version("rollaz")
    for worker, theirs in client.run(metadata.version, "rollaz", on_error="return").items():
        if isinstance(theirs, str | ImportError) and theirs != ours:
            found = f"rollaz {theirs}" if isinstance(theirs, str) else "no rollaz"
            raise InputError(f"the Dask worker at {worker} has {found}, and needs rollaz {ours}")
    executor = client.get_executor(pure=False)

    def start(work: Callable[[], Result]) -> Future[Result]:
        if client.status != "running":
            raise WorkerLost(f"the Dask scheduler at {address} went away")
        future: Future[Result] = executor.submit(work)
        return future

    return Workers(start, max(sum(client.nthreads().values()), 1), (distributed.KilledWorker,))
