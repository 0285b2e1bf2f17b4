"""A session at a glance, in words: what the band on every page and the shared view show."""

from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any

from modestir._messages import Message, for_shell
from modestir.acquisition.state import Activity, Rf, State
from modestir.reports.charts import Panel
from modestir.session.wording import clock, place_line, rf_line, step_line, time_left

_AT_REST = (Activity.WAITING, Activity.PAUSED, Activity.FINISHED, Activity.STOPPED)


class Tone(StrEnum):
    """The band's look. It is OFF only where RF stays off until somebody acts, so that a page may lag."""

    ON = "on"
    CAUTION = "caution"
    OFF = "off"
    IDLE = "idle"


@dataclass(frozen=True, eq=False)
class SessionView:
    """A session's recording by `name`. One that `is_ours` runs in this program, and any other is only watched."""

    name: str
    state: State
    is_ours: bool
    is_running: bool
    panels: tuple[Panel, ...] = ()  # the results so far, the latest first
    messages: tuple[Message, ...] = ()
    command: list[str] = field(default_factory=list)
    has_rival: bool = False  # whether another program runs a session too


@dataclass(frozen=True)
class Glance:
    tone: Tone = Tone.IDLE
    rf: str = "No session is running in this folder."
    title: str = ""
    step: str = ""
    place: str = ""
    time: str = ""
    fraction: float = 0.0
    summary: str = ""
    prompt: str = ""
    messages: tuple[str, ...] = ()
    can_stop: bool = False
    has_plot: bool = False

    def as_json(self) -> dict[str, Any]:
        return asdict(self)


def glance_at(view: SessionView | None) -> Glance:
    if view is None:
        return Glance()
    state = view.state
    tone, rf = _band(view)
    times = [f"{state.fraction:.0%}", f"{clock(state.seconds)} so far", time_left(state)] if view.is_ours else []
    return Glance(
        tone,
        f"Simulated bench: {rf}" if state.simulated else rf,
        view.name,
        step_line(state) if view.is_running else f"The session has {'finished' if _is_done(state) else 'stopped'}",
        place_line(state) if view.is_running else "",
        ", ".join(filter(None, times)),
        state.fraction,
        state.result.summary if state.result else "",
        " ".join([for_shell(state.question.problem), *state.question.actions]).strip() if state.question else "",
        tuple(str(for_shell(message)) for message in view.messages),
        view.is_ours and view.is_running,
        bool(view.panels),
    )


def _is_done(state: State) -> bool:
    return state.activity is Activity.FINISHED


def _band(view: SessionView) -> tuple[Tone, str]:
    state = view.state
    if state.rf is Rf.ON:
        return Tone.ON, rf_line(state)
    if view.has_rival or not view.is_ours:
        return Tone.CAUTION, "Another program runs a session. RF may be on."
    if state.rf is Rf.UNKNOWN:
        return Tone.CAUTION, rf_line(state)
    if state.activity in _AT_REST:
        return Tone.OFF, rf_line(state)
    return Tone.CAUTION, "RF may come on at any moment. Do not touch the cables."
