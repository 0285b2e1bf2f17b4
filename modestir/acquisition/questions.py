"""What a session asks of the operator, such as how to connect the cables. RF is off while a question waits."""

from dataclasses import dataclass, replace
from enum import StrEnum

from modestir._messages import Message, joined
from modestir._reprs import brief
from modestir.acquisition.errors import DangerError, DoubtError


class Wiring(StrEnum):
    """How the cables must be for a step. `measure` gives one to its `operator`. It equals its name in lower case."""

    THROUGH = "through"
    CAVITY = "cavity"
    DETECTOR = "detector"
    OUTSIDE = "outside"
    INSIDE = "inside"

    @property
    def instruction(self) -> str:
        """What the operator must do, in words."""
        return {
            "through": "Take both cables off their antennas and join them with a through adapter.",
            "cavity": "Connect the source's cable and the receiver's cable to the two antennas in the cavity.",
            "detector": "Connect the source to one cavity antenna, and the other antenna via the detector to the "
            "oscilloscope.",
            "outside": "Connect the source and the receiver to the two antennas in the outer chamber.",
            "inside": "Leave the source on the outer chamber's antenna. Connect the receiver to the cavity's antenna.",
        }[self]

    @property
    def instruction_to_join(self) -> str:
        """For a moment without the cavity, before a step with this wiring."""
        receiver = "detector" if self is Wiring.DETECTOR else "analyser"
        return f"Join the source's cable to the receiving cable with a through adapter, so they feed the {receiver}."


OVERRIDE = "override"
SKIP = "skip"
_TO_STANDBY = "Put the amplifier in standby."
_FROM_STANDBY = "Return the amplifier from standby to operate."


class QuestionKind(StrEnum):
    CABLES = "cables"
    JOIN = "join"  # the two cables to each other, for the system's own fall time
    PROBE = "probe"
    STIRRER = "stirrer"  # one that is turned by hand
    AMPLIFIER = "amplifier"  # its return from standby
    DOUBT = "doubt"
    PAUSE = "pause"


@dataclass(frozen=True, eq=False, kw_only=True)
class Question:
    """The `actions` that the operator must take, in their order, and the `problem` that calls for them, if any.

    An empty answer says that they are done. `choice` is the word that declines them, where that is allowed.
    Each asking is a new object, so a late answer to one question never fits the next.
    """

    kind: QuestionKind
    actions: tuple[str, ...]
    problem: str = ""
    choice: str = ""
    wiring: Wiring | None = None
    location: int | None = None
    leaves_standby: bool = False  # the amplifier stays in standby after it

    @property
    def text(self) -> str:
        """The whole prompt, for a terminal."""
        request = " ".join(["RF is off.", *self.actions, self._how_to_answer])
        return f"{self.problem}\n{request} " if self.problem else f"{request} "

    @property
    def _how_to_answer(self) -> str:
        if self.choice == OVERRIDE:
            return f"Then press Enter, or type '{OVERRIDE}' to go on regardless."
        if self.choice:
            return f"Then press Enter, or type '{self.choice}'."
        return "To go on, press Enter." if self.kind is QuestionKind.PAUSE else "Then press Enter."

    def __repr__(self) -> str:
        return brief(self)


def with_standby(question: Question, *, entering: bool, returning: bool) -> Question:
    """The question for a bench with an amplifier, which puts out noise, and can oscillate, even with RF off."""
    actions = list(question.actions)
    if entering:
        actions.insert(0, _TO_STANDBY)
    if returning:
        actions.append(_FROM_STANDBY)
    return replace(question, actions=tuple(actions), leaves_standby=not returning)


def to_connect(wiring: Wiring) -> Question:
    return Question(kind=QuestionKind.CABLES, actions=(wiring.instruction,), wiring=wiring)


def to_join(wiring: Wiring) -> Question:
    action = f"To measure the system's own fall time: {wiring.instruction_to_join}"
    return Question(kind=QuestionKind.JOIN, actions=(action,), choice=SKIP, wiring=wiring)


def to_place_probe(location: int, instruction: str) -> Question:
    return Question(kind=QuestionKind.PROBE, actions=(instruction,), location=location)


def to_turn(roles: list[str], angle_deg: float) -> Question:
    names = " and the ".join(role.replace("_", " ") for role in roles)
    return Question(kind=QuestionKind.STIRRER, actions=(f"Turn the {names} to {angle_deg:g}° and close the chamber.",))


def after_zeroing() -> Question:
    return Question(kind=QuestionKind.AMPLIFIER, actions=("Leave the cables as they are.",))


def about(doubt: DoubtError, instruction: str, wiring: Wiring) -> Question:
    choice = "" if isinstance(doubt, DangerError) else OVERRIDE
    return Question(
        kind=QuestionKind.DOUBT, actions=(instruction,), problem=doubt.message, choice=choice, wiring=wiring
    )


def to_go_on(trouble: list[Message], *, has_live_amplifier: bool) -> Question:
    """`trouble` names what could not be stopped."""
    actions = ["The session is paused."]
    if has_live_amplifier:
        actions.append("Put the amplifier in standby before you touch a cable, and return it to operate afterwards.")
    return Question(kind=QuestionKind.PAUSE, actions=tuple(actions), problem=joined(trouble))
