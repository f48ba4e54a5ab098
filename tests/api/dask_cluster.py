"""A real Dask scheduler and workers, as processes on this machine's loopback address."""

import json
import os
import subprocess
import sys

from distributed import Client

from tests.api.processes import wait_until

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class DaskCluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def start(self, **environment):
        card = self.folder / "scheduler.json"
        self.scheduler = self._dask(
            ["scheduler", "--port", "0", "--scheduler-file", card], environment
        )
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        self.address = json.loads(card.read_text())["address"]
        return self.address

    def add_workers(self, count, **environment):
        command = ["worker", self.address, "--nthreads", "1", "--no-nanny"]
        workers = [self._dask(command, environment) for _ in range(count)]
        with Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=60)
        return workers

    def stop(self):
        for process in self.processes:
            process.kill()
            process.wait()

    def _dask(self, arguments, environment):
        self.processes.append(
            subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *LOOPBACK],
                stderr=subprocess.DEVNULL,
                env=os.environ | environment,
                cwd=self.folder,
            )
        )
        return self.processes[-1]
