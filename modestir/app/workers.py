"""Other processes do the library's work, so that it holds up neither a page nor a session."""

import asyncio
import os
import signal
import threading
import time
from collections.abc import Callable
from enum import Enum
from importlib import import_module
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
from joblib.externals.loky.process_executor import ShutdownExecutorError

from modestir._confinement import confine_to
from modestir._errors import refusal

_P = ParamSpec("_P")
_T = TypeVar("_T")


class Lane(Enum):
    """Work in one lane never waits for that in another."""

    LIVE = "live"  # a session's plots, and a setup that is being typed
    DESIGN = "design"  # the curve that follows a slider
    SLOW = "slow"


class Workers:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._pools: dict[Lane, Any] = {}
        self._lock = threading.Lock()
        self._is_closed = False

    def start(self) -> None:
        """The quick lanes import the library now, and not at the first click."""
        for lane in (Lane.LIVE, Lane.DESIGN):
            self._pool(lane).submit(int)

    def _pool(self, lane: Lane) -> Any:
        with self._lock:
            if self._is_closed:
                raise ShutdownExecutorError
            if lane not in self._pools:
                size = 2 if lane is Lane.SLOW else 1
                self._pools[lane] = ProcessPoolExecutor(size, initializer=_begin, initargs=(self._root,))
            return self._pools[lane]

    async def run(self, lane: Lane, job: Callable[_P, _T], *arguments: _P.args, **keywords: _P.kwargs) -> _T:
        try:
            # The pool cannot take a job back, so a caller that gives up leaves it to end.
            submitted = self._pool(lane).submit(job, *arguments, **keywords)
            result: _T = await asyncio.shield(asyncio.wrap_future(submitted))
        except ShutdownExecutorError:
            raise refusal("ending", "the workbench is ending.") from None
        except BrokenProcessPool:
            self._pools.pop(lane, None)
            raise refusal("worker_lost", "the work ended early, perhaps for lack of memory.", "Try again.") from None
        return result

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        for pool in self._pools.values():
            pool.shutdown(kill_workers=True)


def _begin(root: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server ends us, once RF is off
    os.chdir(root)
    confine_to(root)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    import_module("modestir.app.jobs")


def _end_with_parent() -> None:
    """A server that was killed has told us nothing."""
    parent = os.getppid()
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(0)
