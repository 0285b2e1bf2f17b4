"""Who answers a session's questions: a program's callbacks, the simulator, the terminal, or a Control's holder."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from modestir._errors import ModestirError, refusal
from modestir._messages import Level, Message
from modestir._terminal import has_keyboard, read_answer
from modestir.acquisition.control import Board, Control
from modestir.acquisition.questions import SKIP, Question, QuestionKind, Wiring, to_connect
from modestir.acquisition.running import Progress
from modestir.acquisition.simulator.world import World

_NOBODY = "Nobody is there to answer."


def ignore(_: object) -> None:
    pass


@dataclass(frozen=True)
class Hooks:
    """`operator`, `join`, `place` and `amplifier` do what is asked. `ask` answers any other question but a pause.

    The `attendant` answers whatever is left, and `on_pause` a pause. Where they return None, `control` answers.
    """

    operator: Callable[[Wiring], None] | None
    progress: Callable[[Progress], None] = ignore
    warn: Callable[[Message], None] = ignore
    ask: Callable[[str], str] | None = None
    join: Callable[[Wiring], bool] | None = None
    place: Callable[[int], None] | None = None
    amplifier: Callable[[bool], None] | None = None  # takes whether it operates
    attendant: Callable[[Question], str | None] | None = None
    on_pause: Callable[[Question], str | None] | None = None
    control: Control | None = None
    rehearsal: Callable[[Question], str] | None = None  # waits for the operator before a simulator does as asked

    def can_answer(self, kind: QuestionKind) -> bool:
        doers = {
            QuestionKind.CABLES: self.operator,
            QuestionKind.JOIN: self.join,
            QuestionKind.PROBE: self.place,
            QuestionKind.AMPLIFIER: self.amplifier,
        }
        return bool(doers.get(kind) or self.ask or self.attendant)

    def answer(self, question: Question) -> str | None:
        kind = question.kind
        if kind is QuestionKind.PAUSE:  # never for `ask`: one that answers at once would put RF back on
            return self.on_pause(question) if self.on_pause else None
        if self.rehearsal and (said := self.rehearsal(question)):
            return said
        if self.amplifier:
            self.amplifier(not question.leaves_standby)
        if kind is QuestionKind.CABLES and self.operator and question.wiring:
            self.operator(question.wiring)
            return ""
        if kind is QuestionKind.JOIN and self.join and question.wiring:
            return "" if self.join(question.wiring) else SKIP
        if kind is QuestionKind.PROBE and self.place and question.location:
            self.place(question.location)
            return ""
        if kind is QuestionKind.AMPLIFIER and self.amplifier:
            return ""
        if self.ask:
            return self.ask(question.text) or ""
        return self.attendant(question) if self.attendant else None


def answer_on_terminal(board: Board, question: Question) -> str | None:
    """None if another front end has settled the question meanwhile."""
    try:
        return read_answer(question.text, lambda: board.is_waiting_for(question))
    except EOFError:
        if question.problem:
            raise ModestirError(Message.of(question.problem, Level.ERROR).advising(_NOBODY)) from None
        is_cables = question.kind is QuestionKind.CABLES
        fact = f"nobody is there to move the cables ({question.wiring})." if is_cables else _NOBODY
        raise refusal("no_operator", fact, "Run the session in a terminal.") from None


def ask_on_terminal(wiring: Wiring) -> None:
    """Stands for the default `operator`. `hooks_for` puts the whole question in its place."""
    read_answer(to_connect(wiring).text, lambda: True)


def hooks_for(given: Hooks, board: Board, world: World | None, *, rehearse: bool = False) -> Hooks:
    """Returns the hooks that `measure` was given, with the terminal or the simulated `world` filled in."""
    terminal = partial(answer_on_terminal, board)
    hooks = given
    if given.operator is None:
        hooks = replace(given, attendant=ignore, on_pause=ignore)
    elif given.operator is ask_on_terminal:
        at_keyboard = terminal if has_keyboard() else None
        hooks = replace(given, operator=partial(_ask_waiting, board), attendant=at_keyboard, on_pause=at_keyboard)
    if world is None:
        return hooks
    return replace(
        hooks,
        operator=world.connect,
        join=world.join,
        place=world.place,
        amplifier=world.operate_amplifier,
        ask=None,
        attendant=(lambda _: "") if rehearse else None,
        rehearsal=board.await_answer if rehearse else None,
    )


def _ask_waiting(board: Board, wiring: Wiring) -> None:
    answer_on_terminal(board, board.state.question or to_connect(wiring))
