"""A Dask scheduler and its workers, each a process of its own, listening on loopback only."""

import os
import subprocess
import sys
from pathlib import Path

_LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
_PATIENCE_S, _WORKERS = 120, 2


class Cluster:
    """Workers can import the modules of tests/support, but not the tests themselves."""

    def __init__(self, folder):
        self.address = None
        self._folder = folder
        self._scheduler, self._workers = None, []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def restore(self):
        """Start whatever is not running, and wait until it is ready."""
        from distributed import Client

        card = self._folder / "scheduler.json"
        if self._scheduler is None:
            card.unlink(missing_ok=True)
            self._scheduler = self._start("dask_scheduler", "--port", "0", "--scheduler-file", card)
        self._workers = [worker for worker in self._workers if worker.poll() is None]
        if len(self._workers) == _WORKERS:
            return
        options = ["--no-nanny", "--nthreads", "1", "--memory-limit", "0", "--scheduler-file", card]
        for _ in range(_WORKERS - len(self._workers)):
            self._workers.append(self._start("dask_worker", *options))
        with Client(scheduler_file=str(card), timeout=_PATIENCE_S, set_as_default=False) as client:
            client.wait_for_workers(_WORKERS, timeout=_PATIENCE_S)
            self.address = client.scheduler.address

    def kill_worker(self):
        """kill -9 one worker. The next test gets a new one."""
        worker = self._workers.pop()
        worker.kill()
        worker.wait()

    def stop(self):
        for process in filter(None, [self._scheduler, *self._workers]):
            process.kill()
            process.wait()
        self._scheduler, self._workers = None, []

    def _start(self, program, *options):
        path = os.pathsep.join(filter(None, [str(Path(__file__).parent), os.getenv("PYTHONPATH")]))
        with (self._folder / f"{program}.log").open("ab") as log:
            return subprocess.Popen(
                [sys.executable, "-m", f"distributed.cli.{program}", *_LOCAL, *options],
                cwd=self._folder,
                env={
                    **os.environ,
                    "PYTHONPATH": path,
                    "DASK_TEMPORARY_DIRECTORY": str(self._folder),
                },
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
