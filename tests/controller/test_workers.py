"""Workers: order, bounded look-ahead, deaths, and nothing left behind."""

import os
import socket
import subprocess
import sys
from concurrent.futures import BrokenExecutor, Future
from functools import partial
from operator import call, neg
from pathlib import Path

import psutil
import pytest

from rollaz.analysis import workers as module
from rollaz.analysis.workers import WorkerLost, Workers, ordered_map, workers
from rollaz.controller import InputError
from support.campaigns import alive, until


def test_one_worker_is_this_process_and_draws_no_job_ahead():
    drawn = []

    def jobs():
        for number in range(5):
            drawn.append(number)
            yield number

    with workers(1) as pool:
        assert pool.submit(os.getpid).result() == os.getpid()
        results = ordered_map(pool, neg, jobs())
        assert (next(results), drawn) == (0, [0])
        assert list(results) == [-1, -2, -3, -4]
        with pytest.raises(ValueError, match="invalid literal"):
            list(ordered_map(pool, int, ["1", "x"]))


def test_processes_keep_order_and_survive_deaths(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "7")
    die, numbers = partial(os._exit, 1), iter(range(1000))
    with workers(2) as pool:
        assert pool.submit(os.getenv, "OMP_NUM_THREADS").result() == "1"
        results = ordered_map(pool, neg, numbers)
        assert [next(results) for _ in range(20)] == [-n for n in range(20)]
        assert next(numbers) <= 20 + 8
        results.close()

        jobs = [partial(neg, 1), die, partial(neg, 2)]
        found = ordered_map(pool, call, jobs, retries=0, lost=lambda job: "lost")
        assert list(found) == [-1, "lost", -2]
        with pytest.raises(ValueError, match="invalid literal"):
            list(ordered_map(pool, int, ["x"]))
        worker = psutil.Process(pool.submit(os.getpid).result())
    assert os.environ["OMP_NUM_THREADS"] == "7"
    assert not alive(worker)


def test_retries_are_bounded():
    tries = []

    def start(work):
        tries.append(work)
        future = Future()
        future.set_exception(BrokenExecutor())
        return future

    with pytest.raises(WorkerLost, match="3 workers died"):
        list(ordered_map(Workers(start, 1, (BrokenExecutor,)), neg, [1]))
    assert len(tries) == 3


def test_a_busy_worker_does_not_outlive_a_killed_caller():
    script = """
import os, tempfile, time
from rollaz.analysis.workers import workers
with workers(2) as pool:
    pid, scratch = (pool.submit(ask).result() for ask in (os.getpid, tempfile.gettempdir))
    busy = pool.submit(time.sleep, 600)
    print(pid, scratch, flush=True)
    busy.result()
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as caller:
        try:
            pid, scratch = caller.stdout.readline().strip().split(" ", 1)
            children = psutil.Process(caller.pid).children(recursive=True)
        finally:
            caller.kill()
    assert int(pid) in [child.pid for child in children]
    until(lambda: not any(map(alive, children)))
    assert not Path(scratch).exists()


@pytest.mark.parametrize(
    ("arguments", "message"), [((0,), "at least 1"), ((2, "127.0.0.1:1"), "not both")]
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message), workers(*arguments):
        pass


def test_a_scheduler_needs_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"rollaz\[dask\]"), workers(scheduler="127.0.0.1:1"):
        pass


def test_an_unreachable_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed", reason="needs the extra rollaz[dask]")
    monkeypatch.setattr(module, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=f"answers at {address}"), workers(scheduler=address):
            pass
