"""Ending a session in order when the operator or the system ends the program."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # not every system has them all


def _signals() -> list[signal.Signals]:
    """Those that end the program, and that this thread can handle."""
    if threading.current_thread() is not threading.main_thread():  # only that one gets signals
        return []
    present = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
    # A hang-up that is ignored, as under nohup, is meant to be.
    return [number for number in present if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN]


@contextmanager
def _handling(handler: Any) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in _signals()}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, signal.SIG_DFL if previous is None else previous)


@contextmanager
def interruptible() -> Iterator[None]:
    """The first signal raises KeyboardInterrupt. Later ones must not cut short the shutdown that it began."""
    raised = False

    def interrupt(*_: object) -> None:
        nonlocal raised
        if not raised:
            raised = True
            raise KeyboardInterrupt

    with _handling(interrupt):
        yield


@contextmanager
def uninterruptible() -> Iterator[None]:
    with _handling(signal.SIG_IGN):
        yield
