"""Where a session and its front ends meet: the state goes out, and pause, resume, stop and answers come in."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Protocol

from modestir._messages import Message
from modestir.acquisition import questions
from modestir.acquisition.link import Clock
from modestir.acquisition.questions import Question, QuestionKind
from modestir.acquisition.state import Activity, Rf, State

_BEAT = 0.1  # s between two showings of a state whose details alone have changed, and between looks for a request


class Paused(BaseException):
    """Leaves whatever the session was doing. It is no Exception, so that no driver takes it for a fault."""


class Stopped(KeyboardInterrupt):
    """A front end's stop, which ends a session as Ctrl-C does."""


class Control:
    """Shows one session's state, and pauses, resumes or stops it. Give it to `measure`, and call it from any thread.

    Parameters
    ----------
    on_change
        Is called with the `State` in the session's own thread: at once when RF, the activity or the question changes,
        and otherwise up to ten times a second. The session waits for it, so RF is never on before it has been told. If
        it raises, the session ends safely with that error.
    """

    def __init__(self, on_change: Callable[[State], None] | None = None) -> None:
        self._board = Board([on_change] if on_change else [])

    @property
    def state(self) -> State:
        """The session's latest `State`."""
        return self._board.state

    def pause(self) -> None:
        """Have RF turned off and the stirrers stopped. It is safe only once `state.rf` says so."""
        self._board.is_pause_wanted = True

    def resume(self) -> None:
        """Go on after a pause. The step's checks are repeated, and so is the position that was being read."""
        self._board.is_pause_wanted = False

    def stop(self) -> None:
        """End the session with RF off, ready to be resumed. `measure` then raises ModestirError."""
        self._board.end_with(Stopped())

    def answer(self, question: Question, text: str = "") -> bool:
        """Returns whether `question` was the one that waited. `text` is empty, or the question's `choice`."""
        return self._board.take_answer(question, text)

    def __repr__(self) -> str:
        return f"<Control: {self.state.activity}; RF {self.state.rf}>"


class Board:
    """The session's side of a Control. The requests are plain flags, so that a signal handler can set them."""

    def __init__(self, watchers: list[Callable[[State], None]] | None = None) -> None:
        self.state = State()
        self.watchers = watchers or []
        self.is_pause_wanted = False
        self._ending: BaseException | None = None
        self._is_held = False
        self._began = time.monotonic()
        self._shown = 0.0
        self._answer_lock = threading.Lock()
        self._unanswered: Question | None = None
        self._answer = ""

    @classmethod
    def of(cls, control: Control) -> "Board":
        return control._board

    def update(self, **changes: Any) -> None:
        """Change fields of the state."""
        before = self.state
        now = time.monotonic()
        state = self.state = replace(before, seconds=now - self._began, **changes)
        is_urgent = (state.rf, state.activity, state.question) != (before.rf, before.activity, before.question)
        if is_urgent or state.result is not before.result or now > self._shown + _BEAT:
            self._shown = now
            self._tell(state)

    def _tell(self, state: State) -> None:
        for watcher in list(self.watchers):
            try:
                watcher(state)
            except Exception as error:  # a display that stands still may say "RF off", so the session must end
                self.watchers.remove(watcher)
                self.end_with(error)

    def end_with(self, cause: BaseException) -> None:
        """Have the session raise `cause` at its next checkpoint."""
        self._ending = self._ending or cause

    def checkpoint(self) -> None:
        """Show that the session is alive, and leave its work if it is to pause or to end."""
        if self._is_held:
            return
        if time.monotonic() > self._shown + _BEAT:
            self.update()
        self._raise_if_ended()
        if self.is_pause_wanted:
            raise Paused

    @contextmanager
    def held(self) -> Iterator[None]:
        """No request may come between the session and a safe bench."""
        before = self._is_held
        self._is_held = True
        try:
            yield
        finally:
            self._is_held = before

    def pose(self, question: Question, **changes: Any) -> None:
        self._unanswered = question
        self.update(question=question, **changes)

    def take_answer(self, question: Question, text: str) -> bool:
        with self._answer_lock:
            if question is not self._unanswered:
                return False
            if question.kind is QuestionKind.PAUSE:
                self.is_pause_wanted = False
            self._answer = text
            self._unanswered = None
            return True

    def is_waiting_for(self, question: Question) -> bool:
        has_resumed = question.kind is QuestionKind.PAUSE and not self.is_pause_wanted
        return question is self._unanswered and not (has_resumed or self._ending)

    def await_answer(self, question: Question) -> str:
        while self.is_waiting_for(question):
            time.sleep(_BEAT)
            self.update()
        self._unanswered = None
        self._raise_if_ended()
        return self._answer

    def _raise_if_ended(self) -> None:
        if self._ending:
            raise self._ending

    def end(self, activity: Activity) -> None:
        self._unanswered = None
        self.update(activity=activity, question=None, seconds_left=None)


class PausableClock:
    """The clock that drivers wait by. A pause or a stop ends any wait."""

    def __init__(self, clock: Clock, checkpoint: Callable[[], None]) -> None:
        self._clock = clock
        self._checkpoint = checkpoint

    def monotonic(self) -> float:
        return self._clock.monotonic()

    def sleep(self, seconds: float, /) -> None:
        self._checkpoint()
        while seconds > _BEAT:
            self._clock.sleep(_BEAT)
            seconds -= _BEAT
            self._checkpoint()
        self._clock.sleep(seconds)


class Answerer(Protocol):
    def can_answer(self, kind: QuestionKind) -> bool: ...

    def answer(self, question: Question) -> str | None:
        """The answer, or None if it is to come through the session's Control."""


class Operator:
    """Whoever moves the cables, if there is an `answerer`. The last answer sets `amplifier_is_in_standby`."""

    def __init__(self, board: Board, answerer: Answerer | None, *, has_amplifier: bool) -> None:
        self._board = board
        self._answerer = answerer
        self._has_amplifier = has_amplifier
        self.amplifier_is_in_standby = False

    def can_answer(self, kind: QuestionKind) -> bool:
        return self._answerer is not None and self._answerer.can_answer(kind)

    def declines(self, question: Question, *, keep_standby: bool = False) -> bool:
        """Ask, and return whether the operator chose not to do it. An amplifier is in standby while hands are near."""
        self._board.checkpoint()
        if self._has_amplifier:
            entering = not self.amplifier_is_in_standby
            question = questions.with_standby(question, entering=entering, returning=not keep_standby)
        answer = self._await(question, Activity.WAITING)
        has_declined = bool(question.choice) and answer.strip().lower() == question.choice
        self.amplifier_is_in_standby = question.leaves_standby
        return has_declined

    def ask(self, question: Question) -> None:
        self.declines(question)

    def await_resume(self, trouble: list[Message]) -> None:
        self._board.update(activity=Activity.PAUSED)
        is_live = self._has_amplifier and not self.amplifier_is_in_standby  # a standby for zeroing must outlast a pause
        self._await(questions.to_go_on(trouble, has_live_amplifier=is_live), Activity.PAUSED)

    def _await(self, question: Question, activity: Activity) -> str:
        board = self._board
        assert board.state.rf is not Rf.ON, "no question is asked with RF on"
        before = board.state.activity
        board.pose(question, activity=activity)
        if self._answerer and (answer := self._answerer.answer(question)) is not None:
            board.take_answer(question, answer)
        answer = board.await_answer(question)
        board.update(question=None, activity=Activity.SETTING_UP if before is Activity.PAUSED else before)
        return answer
