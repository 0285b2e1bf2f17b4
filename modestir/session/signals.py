"""Ending or pausing a session in order when the operator or the system ends or suspends the program."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from modestir._terminal import handling
from modestir.acquisition.control import Board
from modestir.acquisition.state import Activity, State


def _ending_signals() -> list[str]:
    names = ["SIGINT", "SIGTERM", "SIGQUIT", "SIGBREAK"]
    # A hang-up that is ignored, as under nohup, is meant to be.
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        names.append("SIGHUP")
    return names


@contextmanager
def interruptible(board: Board | None = None) -> Iterator[None]:
    """The first signal raises KeyboardInterrupt. Later ones must not cut short the shutdown that it began.

    Python drops that exception in a destructor, and so may a library, so the `board` is told to stop too.
    """
    raised = False

    def interrupt(*_: object) -> None:
        nonlocal raised
        if board:
            board.end_with(KeyboardInterrupt())
        if not raised:
            raised = True
            raise KeyboardInterrupt

    with handling(_ending_signals(), interrupt):
        yield


@contextmanager
def uninterruptible() -> Iterator[None]:
    with handling([*_ending_signals(), "SIGTSTP"], signal.SIG_IGN):
        yield


@contextmanager
def pausing_before_suspension(board: Board, *, is_attended: bool) -> Iterator[None]:
    """Ctrl-Z pauses the session, and only then suspends the program.

    An attended session stays paused when the program is continued. With nobody to ask, continuing it resumes.
    """
    is_due = False
    is_ours = False  # whether the pause is that of a Ctrl-Z

    def on_ctrl_z(*_: object) -> None:
        nonlocal is_due, is_ours
        if board.state.question:
            _suspend()
        else:
            is_due = True
            is_ours = not board.is_pause_wanted or is_ours
            board.is_pause_wanted = True

    def on_change(state: State) -> None:
        nonlocal is_due
        if is_due and state.activity is Activity.PAUSED:
            is_due = False
            _suspend()

    def on_continuing(*_: object) -> None:
        nonlocal is_due, is_ours
        if is_ours and not is_attended:
            board.is_pause_wanted = False
        is_due = is_ours = False

    board.watchers.append(on_change)  # after the front end's, which must first give the terminal back
    try:
        with handling(["SIGTSTP"], on_ctrl_z), handling(["SIGCONT"], on_continuing):
            yield
    finally:
        board.watchers.remove(on_change)


def _suspend() -> None:
    if sys.platform != "win32":
        with handling(["SIGTSTP"], signal.SIG_DFL):
            signal.raise_signal(signal.SIGTSTP)
