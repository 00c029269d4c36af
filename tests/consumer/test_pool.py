import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from sambaten import InputError
from sambaten_consumer._executors import opening
from sambaten_consumer._executors.pool import Pool
from sambaten_consumer._executors.supervisor import Supervisor
from sambaten_consumer._pipeline.feeding import feed
from sambaten_consumer._pipeline.streams import Streams
from sambaten_consumer._settings import ExecutorSettings
from sambaten_state._folder.generations import StreamFolder
from tests.support.slices import assert_same_state, slice_message
from tests.support.tasks import misbehave, running_workers, wait_until, whereabouts


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_model_is_the_same_with_workers_without_them_and_when_one_is_killed(tmp_path):
    messages = [slice_message(n, [n], cells=40) for n in range(16)]

    def fit(name, executor, go_on=lambda tally: True):
        with Streams(tmp_path / name, {"batch_slices": 2}, executor).claim("default") as pipeline:
            feed(pipeline, messages, go_on)
        return StreamFolder(tmp_path / name, "default").load().checkpoint

    with Supervisor(Pool(2)) as executor:
        workers = running_workers(executor, 2)
        pid, threads = executor.submit(whereabouts).result()
        assert (pid in workers, threads) == (True, 1)
        with pytest.raises(ZeroDivisionError):
            executor.submit(divmod, 1, 0).result()
        with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
            executor.submit(np.log, 0).result()
        large = np.arange(2_000_000.0)
        np.testing.assert_array_equal(executor.submit(np.negative, large).result(), -large)
        pooled, victims = fit("pooled", executor), workers[:1]

        def kill_midway(tally):
            if tally.folded > 200 and victims:
                os.kill(victims.pop(), signal.SIGKILL)
            return True

        wounded = fit("wounded", executor, kill_midway)
        assert executor.lost_tasks == 1
    assert all(map(is_gone, workers))
    assert_same_state(pooled, fit("inline", None))
    assert_same_state(wounded, pooled)


def test_a_worker_that_dies_or_hangs_in_a_task_is_replaced(caplog):
    with Supervisor(Pool(1), patience=2) as executor:
        for fault, fate in ("crash", "died"), ("hang", "hung"):
            [worker] = running_workers(executor)
            assert executor.submit(misbehave, os.getpid(), fault, 42).result() == 42
            assert f"worker {worker} {fate}" in caplog.text
            assert is_gone(worker)


def test_a_frozen_worker_cannot_block_the_sending_of_a_large_task():
    with Supervisor(Pool(1), patience=1) as executor:
        [worker] = running_workers(executor)
        os.kill(worker, signal.SIGSTOP)
        assert executor.submit(np.sum, np.ones(2_000_000)).result() == 2_000_000
        assert is_gone(worker)


@pytest.mark.parametrize("interpreter", ["/bin/false", "/absent/python"])
def test_workers_that_cannot_start_stop_no_task(monkeypatch, interpreter):
    monkeypatch.setattr(sys, "executable", interpreter)
    with Supervisor(Pool(2)) as executor:
        wait_until(lambda: executor.submit(abs, -1).result() and executor.lost_tasks)
        assert [executor.submit(abs, -n).result() for n in range(100)] == list(range(100))
        assert executor.lost_tasks < 10


BUSY_PARENT = """
from sambaten_consumer._executors.pool import Pool
from sambaten_consumer._executors.supervisor import Supervisor
from tests.support.tasks import announce_and_hang, running_workers

executor = Supervisor(Pool(1), patience=600)
running_workers(executor)
executor.submit(announce_and_hang).result()
"""


def test_a_busy_worker_does_not_outlive_a_killed_parent(pytestconfig):
    command = [sys.executable, "-c", BUSY_PARENT]
    with subprocess.Popen(command, stderr=subprocess.PIPE, cwd=pytestconfig.rootpath) as parent:
        try:
            worker = int(parent.stderr.readline())
        finally:
            parent.kill()
    assert worker != parent.pid
    wait_until(lambda: is_gone(worker))


@pytest.mark.parametrize(
    ("cpus", "workers", "width"), [(1, None, 0), (6, None, 6), (6, 2, 2), (6, 0, 0)]
)
def test_the_pool_is_sized_by_the_usable_cpus(monkeypatch, cpus, workers, width):
    widths = []
    monkeypatch.setattr(opening, "usable_cpus", lambda: cpus)
    monkeypatch.setattr(opening, "Pool", lambda width: widths.append(width) or Pool(width))
    with opening.open_executor(ExecutorSettings(workers=workers)):
        assert widths == [width]


@pytest.mark.parametrize("address", ["dask", "127.0.0.1:8786", "tcp://127.0.0.1", "tcp://:1"])
def test_an_address_needs_its_scheme_host_and_port(address):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        ExecutorSettings(executor=address)


def test_workers_are_asked_for_only_once_tasks_have_been_waited_for():
    with Supervisor(pool := Pool(1), alone_for=0.3) as executor:
        for _ in range(6):  # the caller has work of its own meanwhile
            future = executor.submit(time.sleep, 0.1)
            wait_until(future.done)
            future.result()
        assert executor.submit(whereabouts).result()[0] == os.getpid()
        assert not pool._idle
        executor.submit(time.sleep, 1.0).result()  # as if it compiled
        assert executor.submit(whereabouts).result()[0] == os.getpid()
        assert not pool._idle
        for _ in range(8):
            executor.submit(time.sleep, 0.2).result()
        assert running_workers(executor) != [os.getpid()]
