"""The two parts of a session's state that follow from its readings so far: the time left and the running result."""

import time
from pathlib import Path

from modestir._errors import ModestirError
from modestir._messages import warning
from modestir.acquisition.control import Board
from modestir.acquisition.plan import Plan
from modestir.acquisition.running import Progress
from modestir.acquisition.state import Activity, State
from modestir.session.hooks import Hooks

_PATIENCE = 20  # the running result may take one part in so many of the session's time
_LEAST_INTERVAL = 1.0  # s between running results


class Outlook:
    """Keeps them up on the `board`. The running result costs time, so only a session with a Control has one."""

    def __init__(self, board: Board, plan: Plan, path: Path, hooks: Hooks, *, is_simulated: bool) -> None:
        self._board = board
        self._plan = plan
        self._path = path
        self._hooks = hooks
        self._has_result = hooks.control is not None
        self._result_due = 0.0
        self._worked = 0.0  # s between one reading and the next, in all
        self._gained = 0.0  # the share of the session that was done in that time
        self._last: tuple[float, float] | None = None  # the time of the last reading, and the share done by then
        self._estimate = None if is_simulated else plan.seconds  # a simulated session runs on a clock of its own
        board.watchers.append(self._notice_break)
        board.update(seconds_left=self._estimate)

    def _notice_break(self, state: State) -> None:
        """The time that the operator or the checks take says nothing about the pace."""
        if state.activity is not Activity.MEASURING:
            self._last = None

    def advance(self, progress: Progress) -> None:
        """After each reading that is on disk."""
        now = time.monotonic()
        if self._last:
            self._worked += now - self._last[0]
            self._gained += progress.fraction - self._last[1]
        self._last = now, progress.fraction
        whole = self._worked / self._gained if self._gained > 0 else self._estimate
        if whole is not None:
            self._board.update(seconds_left=whole * (1 - progress.fraction))
        is_last = progress.done == progress.total
        if self._has_result and progress.total > 1 and (now >= self._result_due or is_last):
            self._show_result(progress.kind)
        self._hooks.progress(progress)

    def _show_result(self, kind: str) -> None:
        from modestir.reduction.live import running_result

        began = time.monotonic()
        try:
            if result := running_result(self._path, self._plan.setup, kind, glance=True):
                self._board.update(result=result)
        except ModestirError:
            pass  # there are too few readings yet
        except Exception as error:  # the measurement is worth more than its picture
            self._hooks.warn(warning("no_running_result", f"The running result is no longer shown ({error!r})."))
            self._has_result = False
        now = time.monotonic()
        self._result_due = now + max(_PATIENCE * (now - began), _LEAST_INTERVAL)
