"""Putting a question to the operator, with the amplifier's standby around it."""

from typing import Protocol

from modestir._messages import Message
from modestir.acquisition import questions
from modestir.acquisition.control import Board
from modestir.acquisition.questions import Question, QuestionKind
from modestir.acquisition.state import Activity, Rf


class Answerer(Protocol):
    def can_answer(self, kind: QuestionKind) -> bool: ...

    def answer(self, question: Question) -> str | None:
        """The answer, or None if it is to come through the session's Control."""


class Nobody:
    """Answers nothing, as for a bench that is only checked."""

    def can_answer(self, kind: QuestionKind) -> bool:
        return False

    def answer(self, question: Question) -> str | None:
        return None


class Operator:
    """Whoever moves the cables. `amplifier_is_in_standby` holds what the last answer left it in."""

    def __init__(self, board: Board, answerer: Answerer, *, has_amplifier: bool) -> None:
        self._board = board
        self._answerer = answerer
        self._has_amplifier = has_amplifier
        self.amplifier_is_in_standby = False

    def can_answer(self, kind: QuestionKind) -> bool:
        return self._answerer.can_answer(kind)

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
        self._await(questions.to_go_on(trouble, has_amplifier=self._has_amplifier), Activity.PAUSED)

    def _await(self, question: Question, activity: Activity) -> str:
        board = self._board
        assert board.state.rf is not Rf.ON, "no question is asked with RF on"
        before = board.state.activity
        board.pose(question, activity=activity)
        if (answer := self._answerer.answer(question)) is not None:
            board.take_answer(question, answer)
        answer = board.await_answer(question)
        board.update(question=None, activity=Activity.SETTING_UP if before is Activity.PAUSED else before)
        return answer
