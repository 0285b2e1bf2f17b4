"""The open instruments: setting them up, retrying after faults, and making the bench safe."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from modestir._arrays import to_dbm
from modestir._errors import refusal
from modestir._messages import Message, detail, info, joined, problem, warning
from modestir.acquisition import questions
from modestir.acquisition.control import Answerer, Board, Operator, PausableClock, Paused
from modestir.acquisition.errors import RF_MAY_BE_ON, BadReadingError, InstrumentError, RfError, RoleError
from modestir.acquisition.link import Clock
from modestir.acquisition.plan import Plan
from modestir.acquisition.questions import QuestionKind
from modestir.acquisition.rack import Rack
from modestir.acquisition.roles import Burst
from modestir.acquisition.state import Rf
from modestir.acquisition.traffic import TrafficLog
from modestir.recording.store.log import Event

_TIMING_PRECISION = 0.01  # of a revolution; a smaller difference may be the rounding of the reported angles


def move_at_once(stirrers: list[Any], settling_times: list[float], angle_deg: float, clock: Clock) -> None:
    """Return once all stand at the angle and have settled. One that cannot be sent ahead moves while the others do."""
    ahead = [pair for pair in zip(stirrers, settling_times, strict=True) if hasattr(pair[0], "start_move")]
    for stirrer, _ in ahead:
        stirrer.start_move(angle_deg)
    for stirrer in stirrers:
        if not hasattr(stirrer, "start_move"):
            stirrer.move(angle_deg)
    settled = clock.monotonic()
    for stirrer, settling_time in ahead:
        stirrer.finish_move(angle_deg)
        settled = max(settled, clock.monotonic() + settling_time)
    clock.sleep(max(settled - clock.monotonic(), 0))


def start_at_once(stirrers: list[Any], reverse: bool) -> None:
    """None begins its revolution while another is still on the way to its limit."""
    for stirrer in stirrers:
        if hasattr(stirrer, "line_up"):
            stirrer.line_up(reverse)
    for stirrer in stirrers:
        stirrer.start_revolution(reverse)


def revolution_to_use(role: str, timed: float | None, stated: float, log: Callable[[Message], None]) -> float:
    """The seconds of one revolution, from those that were timed and those of the setup. Says which it took."""
    if timed is None:
        fact = f"{role}: its revolution cannot be timed, so the stated {stated:g} s is taken on trust."
        log(warning("revolution_not_timed", fact))
        return stated
    timed = float(f"{timed:.4g}")
    log(info("revolution_timed", f"{role}: one revolution was timed at {timed:g} s."))
    if math.isclose(timed, stated, rel_tol=_TIMING_PRECISION):
        return stated
    fact = f"{role}: turns once in {timed:g} s, but revolution_time is {stated:g} s. The timed value is used."
    log(warning("revolution_differs", fact))
    return timed


T = TypeVar("T")
ATTEMPTS = 3
_LEVEL_ROUNDING_DB = 0.005  # the setup's power is rounded to 0.01 dB, which may lift it over the ceiling


class Bench:
    """`addresses`, by role, replace those of the setup."""

    def __init__(
        self,
        plan: Plan,
        clock: Clock = time,
        addresses: Mapping[str, str] | None = None,
        traffic: TrafficLog | None = None,
    ) -> None:
        self.plan = plan
        self.board = Board()
        self.operator = Operator(self.board, None, has_amplifier=False)
        self._clock = PausableClock(clock, lambda: self.board.checkpoint())
        self.log: Callable[[Message], None] = lambda message: None
        self.rack = Rack(plan, self._clock, addresses or {}, traffic, lambda message: self.log(message))
        self._revolutions: dict[str, float] = {}  # s, by role
        self._setups: dict[str, Callable[[Any], object]] = {}
        self._rf_wanted = False
        self._level_dbm = plan.level_dbm  # that the source is set to

    def attach(self, board: Board, answerer: Answerer) -> None:
        """Give it a session's state to keep up, and someone to ask."""
        self.board = board
        self.operator = Operator(board, answerer, has_amplifier=bool(self.plan.amplifier_db))

    def __getitem__(self, role: str) -> Any:
        return self.rack.drivers[role]

    def open(self, role: str) -> None:
        self.rack.open(role)

    def require_operator(self) -> None:
        """Refuse a manual stirrer if there is no operator to ask."""
        for role in self.rack.stirrers:
            if self.rack.is_turned_by_operator(role) and not self.operator.can_answer(QuestionKind.STIRRER):
                fact = "it is turned by hand, and nobody is there to ask."
                raise RoleError(role, problem("no_operator", fact, "Run the session in a terminal."))

    def prepare(self, role: str, action: Callable[[Any], T]) -> T:
        """Set an instrument up, and remember how, for after a fault."""
        self._setups.pop(role, None)
        result = self.attempt(lambda: action(self[role]))
        self._setups[role] = action
        return result

    def attempt(self, action: Callable[[], T]) -> T:
        """Run `action`. After a failure the link is opened anew, so that no late reply is taken for the next one."""
        for attempt in range(1, ATTEMPTS + 1):
            self.board.checkpoint()
            try:
                self._recover()
                return action()
            except InstrumentError as error:
                if not isinstance(error, BadReadingError):
                    self.rack.broken.add(error.role)
                if attempt == ATTEMPTS:
                    raise
                self.log(info(Event.RETRY, error.message.fact, error.message.advice))
        raise AssertionError

    def _recover(self) -> None:
        while self.rack.broken:  # opening one stirrer anew may take the link from the other
            role = min(self.rack.broken)
            self.open(role)
            if role == self.plan.source:
                self[role].rf(False)
            if role in self._setups:
                self._setups[role](self[role])
            if role == self.plan.source and self._rf_wanted:
                self[role].rf(True)
            self.rack.broken.remove(role)

    def permitted(self, level_dbm: float) -> float:
        """Every level passes through here on its way to an instrument."""
        ceiling = float(to_dbm(self.plan.measurement.max_power))
        output = level_dbm + self.plan.amplifier_db
        if not output <= ceiling + _LEVEL_ROUNDING_DB:
            place = " at the amplifier's output" if self.plan.amplifier_db else ""
            fact = f"{output:.2f} dBm{place} is above the ceiling max_power, {ceiling:.2f} dBm."
            raise refusal("above_ceiling", fact, "Lower the power.")
        return level_dbm

    def tune(self, frequency: float, level_dbm: float) -> None:
        """Set the generator. The caller repeats its whole reading after a fault."""
        self._level_dbm = self.permitted(level_dbm)
        self.board.update(frequency=float(frequency), **self._levels(self._rf_wanted))
        self["generator"].tune(frequency, level_dbm)

    def prepare_generator(self, level_dbm: float, burst: Burst | None) -> None:
        self._level_dbm = self.permitted(level_dbm)
        self.prepare("generator", lambda generator: generator.configure(level_dbm, burst))

    def _levels(self, is_on: bool) -> dict[str, float | None]:
        amplified = self._level_dbm + self.plan.amplifier_db if is_on and self.plan.amplifier_db else None
        return {"level_dbm": self._level_dbm if is_on else None, "amplified_dbm": amplified}

    def at_point(self, number: int | None, count: int | None) -> None:
        """Tell the operator which of a position's frequencies is being read."""
        self.board.update(point=number, points=count)

    def zero(self, role: str) -> None:
        """Zero a power meter. Whatever reaches its sensor now is taken off every later reading."""
        self.attempt(lambda: self[role].zero())

    def rf(self, on: bool) -> None:
        """The state says ON before the source is switched on, and OFF after it has confirmed that."""
        if on:
            self.board.checkpoint()
            self.board.update(rf=Rf.ON, **self._levels(True))
        self._rf_wanted = on
        self.attempt(lambda: self[self.plan.source].rf(on))
        if not on:
            self.board.update(rf=Rf.OFF, **self._levels(False))

    def move(self, role: str, angle_deg: float) -> None:
        self.move_together((role,), angle_deg)

    def move_together(self, roles: tuple[str, ...], angle_deg: float) -> None:
        """Motors move at the same time where their drivers can, and have stopped before the operator is asked."""
        by_hand = [role for role in roles if self.rack.is_turned_by_operator(role)]
        driven = [role for role in roles if role not in by_hand]
        if roles:
            self.board.update(angle_deg=angle_deg, is_turning=bool(driven))
        if driven:
            self.attempt(lambda: self._drive(driven, angle_deg))
            self.board.update(is_turning=False)
        if by_hand:
            self._ask_to_turn(by_hand, angle_deg)

    def _drive(self, roles: list[str], angle_deg: float) -> None:
        if len(roles) == 1:
            self[roles[0]].move(angle_deg)
            return
        settling_times = [self.plan.stirrer(role).settling_time for role in roles]
        move_at_once([self[role] for role in roles], settling_times, angle_deg, self._clock)

    def _ask_to_turn(self, roles: list[str], angle_deg: float) -> None:
        self.require_operator()
        was_on = self._rf_wanted
        self.rf(False)
        self.operator.ask(questions.to_turn(roles, angle_deg))
        self._clock.sleep(max(self.plan.stirrer(role).settling_time for role in roles))
        if was_on:
            self.rf(True)

    def start_revolutions(self, roles: tuple[str, ...], reverse: bool) -> None:
        """Return once all the stirrers turn. The caller repeats its whole reading after a fault."""
        self.board.update(angle_deg=None, is_turning=True)
        start_at_once([self[role] for role in roles], reverse)

    def timed_revolution(self, roles: tuple[str, ...]) -> float:
        """The seconds in which the slowest of the stirrers turns once. Each is timed once in a session."""
        for role in roles:
            if role not in self._revolutions:
                stated = self.plan.stirrer(role).revolution_time
                self._revolutions[role] = revolution_to_use(role, self._time(role), stated, self.log)
        return max(self._revolutions[role] for role in roles)

    def _time(self, role: str) -> float | None:
        if not hasattr(self[role], "time_revolution"):
            return None
        self.board.update(angle_deg=None, is_turning=True)
        seconds: float | None = self.attempt(lambda: self[role].time_revolution())
        self.board.update(is_turning=False)
        return seconds

    def make_safe(self) -> list[Message]:
        """Turn RF and the probe off and stop the stirrers, whatever state the links are in. Returns what did not stop.

        Raises RfError if RF cannot be confirmed off.
        """
        self._rf_wanted = False
        self._setups.pop("probe", None)  # recovering its link must not start the laser again
        rack = self.rack
        source = self.plan.source
        linked = [role for role in rack.drivers if not rack.is_turned_by_operator(role)]
        rack.broken.update(role for role in linked if not rack.is_usable(role))  # a pause may have cut a reply off
        with self.board.held():
            failure = self._try_twice(source, lambda driver: driver.rf(False)) if source in linked else None
            stirrers = [role for role in rack.stirrers if role in linked]
            turning = [role for role in stirrers if self._try_twice(role, lambda stirrer: stirrer.stop())]
            trouble = [warning("still_turning", f"The {role} may still be turning.") for role in turning]
            if "probe" in linked and self._try_twice("probe", lambda probe: probe.stop()):
                advice = "Switch it off before disconnecting its fibres."
                trouble.append(warning("laser_may_be_on", "The probe's laser may still be on.", advice))
        rf = Rf.OFF if source in linked and not failure else Rf.UNKNOWN
        self.board.update(rf=rf, is_turning=bool(turning), **self._levels(False))
        if failure:
            advice = f"Switch the {source} off by hand before touching a cable. ({failure})"
            raise RfError(problem(RF_MAY_BE_ON, "RF MAY STILL BE ON.", joined([advice, *trouble])))
        return trouble

    def through_pauses(self, action: Callable[[], T]) -> T:
        """Returns what `action` gives. After each pause, for which the bench is made safe, it is begun anew."""
        while True:
            try:
                return action()
            except Paused:
                pass
            if self.plan.source not in self.rack.drivers:  # nothing says yet that its RF is off
                with self.board.held():
                    self.open(self.plan.source)
            trouble = self.make_safe()
            self.log(detail("paused", "Paused. RF is off."))
            self.operator.await_resume(trouble)

    def _try_twice(self, role: str, action: Callable[[Any], None]) -> Exception | None:
        """Try on the link as it is, then on a new one. Returns the last failure if neither worked."""
        failure = None
        for reopen in (False, True):
            try:
                if reopen or not self.rack.is_usable(role):
                    self.rack.broken.add(role)
                    self.open(role)
                action(self[role])
            except Exception as error:  # nothing, not even another package's driver, may cut the shutdown short
                failure = error
            else:
                return None
        return failure

    def close(self) -> None:
        self.rack.close()
