"""A cluster on this machine: a process with one thread for each core, on the loopback address."""

from __future__ import annotations

import logging
import os
import sys
import types
from typing import Any

import dask
from distributed import LocalCluster, Nanny

from gdb.kernels.runtime import Pool

_LOOPBACK = "127.0.0.1"


class _HiddenMain:
    """A spawned process first runs its parent's main script, which then needs a `__main__` guard. Workers need nothing
    of that script, so while they are being spawned the main module is a copy that names no file.
    """

    def __init__(self) -> None:
        self._spawning = 0
        self._main = sys.modules["__main__"]

    def __enter__(self) -> None:
        if self._spawning == 0:
            self._main = sys.modules["__main__"]
            nameless = types.ModuleType("__main__")
            vars(nameless).update({name: held for name, held in vars(self._main).copy().items() if name[:2] != "__"})
            sys.modules["__main__"] = nameless
        self._spawning += 1

    def __exit__(self, *_: object) -> None:
        self._spawning -= 1
        if self._spawning == 0:
            sys.modules["__main__"] = self._main


_hidden_main = _HiddenMain()


class _Nanny(Nanny):  # type: ignore[misc]
    async def instantiate(self) -> Any:
        """Dask calls this to start a worker, and again if that dies."""
        with _hidden_main:
            return await super().instantiate()


def dask_setup(worker: object) -> None:
    """Dask runs this in each worker. It leaves the terminal's session, because Ctrl-C is for the caller to act on."""
    os.setsid()


def start(workers: int | None = None) -> Any:
    """Dask's memory limit is off, because it would count the mapped files."""
    with dask.config.set({"distributed.worker.profile.enabled": False}):  # only a dashboard would show it
        return LocalCluster(
            n_workers=workers or Pool().threads,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            worker_class=_Nanny,
            preload=[__name__],
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
