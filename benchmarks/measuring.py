"""Timing helpers. A figure is the best of a few runs, because other work on the machine only ever adds time."""

import compileall
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).parents[1]


def best_of(action: Callable[[], object], runs: int = 5) -> float:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def process(*arguments: object, runs: int = 1) -> tuple[float, float]:
    """The seconds and the peak memory in MB of a whole Python process. Memory is NaN on Windows."""
    peak = float("nan")

    def once() -> None:
        nonlocal peak
        command = [sys.executable, *map(str, arguments)]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, cwd=ROOT) as child:
            if hasattr(os, "wait4"):
                _, status, usage = os.wait4(child.pid, 0)
                child.returncode = os.waitstatus_to_exitcode(status)
                peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        if child.returncode:
            raise RuntimeError(f"{command} failed")

    return best_of(once, runs), peak


def modestir(*arguments: object, runs: int = 1) -> tuple[float, float]:
    compileall.compile_dir(Path(__file__).parents[1] / "modestir", quiet=1)  # as installing does, and did for the peers
    return process("-m", "modestir", *arguments, runs=runs)
