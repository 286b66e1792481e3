import logging
import multiprocessing
import os
import signal
import socket
import sys

import pytest
import worker_tasks as tasks
from processes import running, wait_until

from rerank.errors import AudioError, RerankError
from rerank.runtime import cluster as cluster_module
from rerank.runtime.executor import Executor

pytestmark = pytest.mark.slow

HANGING = """
import pathlib, sys, worker_tasks
from rerank.runtime.executor import Executor
try:
    with Executor(2) as executor:
        list(executor.map(worker_tasks.hang, [pathlib.Path(sys.argv[1])] * 4))
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.fixture(params=["inline", "pool", "cluster"])
def anywhere(request):
    if request.param == "cluster":
        return Executor(scheduler=request.getfixturevalue("dask_cluster").address)
    return Executor(1 if request.param == "inline" else 2)


def test_outcomes_logs_and_errors_come_in_order_wherever_the_work_runs(anywhere, caplog):
    naps = [(number, 0.2 if number == 0 else 0) for number in range(40)]
    odd = [(len, "abc"), [(len, "abc")], {"key": (len, "abc")}, None, range(3)]
    caplog.set_level(logging.INFO, "rerank")
    with anywhere:
        assert [number for number, _ in anywhere.map(tasks.nap, naps)] == list(range(40))
        assert list(anywhere.map(tasks.echo, odd)) == odd
        assert list(anywhere.map(tasks.echo, [])) == []
        list(anywhere.map(tasks.talk, range(3)))
        outcomes = anywhere.map(tasks.fail_on_three, range(9))
        assert [next(outcomes) for _ in range(3)] == [0, 1, 2]
        with pytest.raises(AudioError, match=r"^3\.wav: not audio$"):
            next(outcomes)
    said = [record.getMessage() for record in caplog.records if record.name == "rerank.tasks"]
    assert said == [f"{word} {number}" for number in range(3) for word in ("starting", "task")]


def test_one_job_or_one_task_starts_no_process():
    with Executor(1) as one_job, Executor(2) as two_jobs:
        outcomes = [*one_job.map(tasks.nap, [(0, 0)] * 2), *two_jobs.map(tasks.nap, [(0, 0)])]
    assert {pid for _, pid in outcomes} == {os.getpid()}


def test_progress_passes_outcomes_through_and_keeps_off_standard_output(capsys):
    with Executor(1, progress=True) as inline:
        assert list(inline.map(tasks.echo, range(3), "echoing")) == [0, 1, 2]
    assert capsys.readouterr().out == ""


def test_a_killed_local_worker_is_one_clear_line():
    with pytest.raises(RerankError, match="a worker was killed"), Executor(2) as pool:
        list(pool.map(tasks.die, range(4)))


@pytest.mark.parametrize("task", ["hang", "hang_while_sending"])
def test_ctrl_c_stops_busy_workers_quietly(tmp_path, task):
    with running(HANGING.replace("tasks.hang", f"tasks.{task}"), tmp_path) as process:
        wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
        os.killpg(process.pid, signal.SIGINT)
        # The pipes close only when the workers, which share them, have gone too.
        assert process.communicate(timeout=60) == ("interrupted\n", "")


def test_ctrl_c_is_quiet_while_workers_are_still_starting(tmp_path):
    script = tmp_path / "slow_start.py"
    script.write_text(
        f"""
import os, pathlib, sys, time
if __name__ != "__main__":
    pathlib.Path(sys.argv[1], str(os.getpid())).touch()
    time.sleep(600)
import multiprocessing.process as process
terminate = process.BaseProcess.terminate
process.BaseProcess.terminate = lambda self: (time.sleep(0.2), terminate(self))  # time to speak
{HANGING}"""
    )
    (marks := tmp_path / "marks").mkdir()
    with running(f"import runpy; runpy.run_path({str(script)!r}, None, '__main__')", marks) as run:
        wait_until(lambda: len(list(marks.iterdir())) == 2)
        os.killpg(run.pid, signal.SIGINT)
        assert run.communicate(timeout=60) == ("interrupted\n", "")


def test_workers_do_not_outlive_a_killed_parent(tmp_path):
    with running(HANGING, tmp_path) as process:
        wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
        process.kill()
        assert process.communicate(timeout=60)[0] == ""


def test_a_cluster_gives_every_outcome_when_a_worker_is_killed_midway(dask_cluster):
    numbers, pids = [], []
    with Executor(scheduler=dask_cluster.address) as cluster:
        assert (cluster.workers, cluster.is_remote) == (2, True)
        for number, pid in cluster.map(tasks.nap, [(number, 0.02) for number in range(50)]):
            numbers.append(number)
            pids.append(pid)
            if number == 10:
                dask_cluster.kill_worker()
    assert numbers == list(range(50))
    assert (len(set(pids)), len(set(pids[-10:]))) == (2, 1)
    assert os.getpid() not in pids


def test_a_cluster_that_goes_away_is_one_clear_line(dask_cluster, monkeypatch):
    monkeypatch.setattr(
        cluster_module, "CONNECT_TIMEOUT_S", 5
    )  # also how long Dask tries to reconnect
    with (
        pytest.raises(RerankError, match="the scheduler went away"),
        Executor(scheduler=dask_cluster.address) as cluster,
    ):
        for _ in cluster.map(tasks.nap, [(number, 0.05) for number in range(50)]):
            dask_cluster.stop()


def test_a_scheduler_that_does_not_answer_is_one_clear_line(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster_module, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(RerankError, match="no Dask scheduler"), Executor(scheduler=address):
            pass


def test_a_cluster_without_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(RerankError, match=r"\[cluster\]"), Executor(scheduler="unused"):
        pass


def test_a_cluster_whose_workers_all_die_ends_the_run(dask_cluster, monkeypatch, caplog):
    monkeypatch.setattr(cluster_module, "WORKER_WAIT_S", 1)
    with (
        pytest.raises(RerankError, match="all workers died, and none came within 1 s"),
        Executor(scheduler=dask_cluster.address) as cluster,
    ):
        for number, _ in cluster.map(tasks.nap, [(number, 0.05) for number in range(50)]):
            if number == 0:
                dask_cluster.kill_worker()
                dask_cluster.kill_worker()
    assert "no worker is left; waiting 1 s" in caplog.text


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert [Executor(jobs).workers for jobs in (60, 128)] == [60, 61]


def test_inside_a_pools_worker_tasks_run_where_they_are():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(tasks.echo_on_two_workers) == [0, 1, 2]
