"""Stirrer controllers. None speaks SCPI, and they differ in whether a command is acknowledged."""

import math
import re
from typing import ClassVar, NamedTuple

from modestir._messages import problem
from modestir.acquisition.drivers.dialogue import RESTART_ADVICE, Dialogue, without_commands
from modestir.acquisition.drivers.driver import Driver
from modestir.acquisition.errors import InstrumentError, RoleError
from modestir.acquisition.link import Link, NoAnswerError
from modestir.setup import templates
from modestir.setup.bench import BY_HAND, TEMPLATE, StirrerSection

_POLL = 0.1  # s between looks at a moving paddle; Maturo's LAN port wants as much between any two commands
_START = 2.0  # s within which a controller shows that it is busy
_ERROR_BITS = 8 | 16 | 32  # of *ESR?: device, execution and command errors
_STANDSTILL = 5.0  # s without a change of the reported angle, after which a paddle is not slow but stuck
_SLOWEST = 20  # times revolution_time; a paddle that moves for longer is not slow but running away
_ACKNOWLEDGED_WITHIN = 2.5  # times revolution_time, which the link doubles; a move may be answered only on arrival
_HOMED_WITHIN = 5  # times revolution_time; a switch is approached slowly
_RUN_UP = 10.0  # degrees that an endless turn is given to reach its speed
_LEAST_TIMED = 180.0  # degrees; a position that shows less of a revolution does not follow the paddle


def _degrees_from(start: float, end: float) -> float:
    """The shorter way round, with its sign."""
    return (end - start + 180) % 360 - 180


class _Sighting(NamedTuple):
    time: float  # s
    travel: float  # degrees since the first look


class _Stirrer(Driver):
    role = "stirrer"
    config: StirrerSection

    def __init__(self, link: Link, config: StirrerSection) -> None:
        super().__init__(link, config)
        self.settings = {"settling_time": f"{config.settling_time:g} s"}
        self._end: float | None = None  # where a revolution between limits ends
        self._is_lined_up = False

    def configure(self) -> None:
        self.settings["position"] = f"{self._angle():g}"

    def _seek(self, angle: float) -> None:
        raise NotImplementedError

    def _busy(self) -> bool:
        raise NotImplementedError

    def _angle(self) -> float:
        raise NotImplementedError

    def stop(self) -> None:
        raise NotImplementedError

    def _select(self) -> None:
        """Have a controller that remembers only the last device attend to this one."""

    def _turns_endlessly(self) -> bool:
        return False

    def _run(self) -> None:
        """Start turning endlessly."""
        raise NotImplementedError

    def move(self, angle_deg: float) -> None:
        self._seek(angle_deg)
        self._arrive(angle_deg)
        self.link.clock.sleep(self.config.settling_time)

    def start_move(self, angle_deg: float) -> None:
        self._seek(angle_deg)

    def finish_move(self, angle_deg: float) -> None:
        self._select()
        self._arrive(angle_deg)

    def _arrive(self, angle: float) -> None:
        """A paddle that is slower than the setup says is given more time for as long as it gets on."""
        clock = self.link.clock
        deadline = clock.monotonic() + _SLOWEST * self.config.revolution_time + self.config.timeout
        patience = 2 * self.config.revolution_time + self.config.timeout
        reached = None
        while not self._arrives_within(patience, angle):
            before = reached
            reached = self._angle()
            if reached == before or clock.monotonic() > deadline:
                fact = f"did not arrive at {angle:g}°; it is at {reached:g}°."
                raise self.fail(fact, "Check its drive, its limits and revolution_time.")
            patience = _STANDSTILL

    def _arrives_within(self, seconds: float, angle: float) -> bool:
        """Idle alone is not enough: a controller is idle before it starts, and after it has stalled."""
        clock = self.link.clock
        last_busy = clock.monotonic()
        deadline = last_busy + seconds
        while clock.monotonic() < min(deadline, last_busy + _START):
            if self._busy():
                last_busy = clock.monotonic()
            elif abs(_degrees_from(self._angle(), angle)) <= math.degrees(self.config.tolerance):
                return True
            clock.sleep(_POLL)
        return False

    def _started(self) -> bool:
        return self.poll(self._busy, _START, _POLL)

    def line_up(self, reverse: bool) -> None:
        if not self._turns_endlessly():
            self.move(360.0 if reverse else 0.0)
            self._is_lined_up = True

    def start_revolution(self, reverse: bool) -> None:
        if self._turns_endlessly():
            self._run()
        else:
            if not self._is_lined_up:
                self.line_up(reverse)
            self._is_lined_up = False
            self._end = 0.0 if reverse else 360.0
            self._seek(self._end)
        if not self._started():
            raise self.fail("does not turn.", "Check its drive and its limits.")

    def finish_revolution(self) -> None:
        self._select()
        if self._end is not None:
            self._arrive(self._end)
        elif not self._busy():
            raise self.fail("stopped during the revolution.", "Check its drive, and that it may turn endlessly.")

    def time_revolution(self) -> float | None:
        """The seconds of one revolution, or None if the reported position does not follow the paddle."""
        self.start_revolution(False)
        if self._turns_endlessly():
            sightings = [seen for seen in self._follow(_RUN_UP + 360) if seen.travel >= _RUN_UP]
            self.finish_revolution()
            self.stop()
        else:
            sightings = self._follow(360)[:-1]  # it may have stood at its limit for a while before the last
            self.finish_revolution()
            self.move(0.0)  # where the first revolution begins
        if not sightings or (degrees := sightings[-1].travel - sightings[0].travel) < _LEAST_TIMED:
            return None
        return 360 * (sightings[-1].time - sightings[0].time) / degrees

    def _follow(self, degrees: float) -> list[_Sighting]:
        """Each change of the reported angle, until it has gone that far or stays as it is."""
        clock = self.link.clock
        sightings: list[_Sighting] = []
        travel = 0.0
        angle = self._angle()
        changed = clock.monotonic()
        deadline = changed + _SLOWEST * self.config.revolution_time + self.config.timeout
        while abs(travel) < degrees and clock.monotonic() < min(deadline, changed + _STANDSTILL):
            clock.sleep(_POLL)
            before = angle
            angle = self._angle()
            if angle != before:
                changed = clock.monotonic()
                travel += _degrees_from(before, angle)
                sightings.append(_Sighting(changed, abs(travel)))
        return sightings


class Ets2090(_Stirrer):
    """ETS-Lindgren 2090. Settings get no reply, and *OPC? answers at once with 0 while it moves."""

    name = "ets-2090"
    models = r"^(EMCO|ETS[^,]*),\s*2090"
    has_one_device = True  # at each address

    def _command(self, command: str) -> None:
        self.link.write(command)
        if status := round(self.link.number(self._ask("*ESR?"))) & _ERROR_BITS:
            raise self.fail(f"refused '{command}' (status {status}, error {self._ask('ERR?')}).", "Check its limits.")

    def _ask(self, query: str) -> str:
        return self.link.query(query)

    def configure(self) -> None:
        self._ask("*ESR?")
        self._command("N2")  # tenths of a degree
        super().configure()

    def _seek(self, angle: float) -> None:
        self._command(f"SK {angle:.1f}")

    def _busy(self) -> bool:
        return not self.link.number(self._ask("*OPC?"))

    def _angle(self) -> float:
        return self.link.number(self._ask("CP?").upper().removesuffix("DEGREES"))  # CP without ? would relabel it

    def _turns_endlessly(self) -> bool:
        return True

    def _run(self) -> None:
        self._command("CW")

    def stop(self) -> None:
        self._command("ST")


class EmCenter(Ets2090):
    """ETS-Lindgren EMCenter with an EMControl card. Commands carry the slot and device, and each is answered."""

    name = "ets-emcenter"
    models = r"EMControl|EMCenter"
    has_one_device = False
    default_device = "1A"

    def _ask(self, query: str) -> str:
        reply = self.link.query(f"{(self.config.device or self.default_device).upper()}{query}")
        if reply.upper().startswith("ERROR"):
            raise self.fail(f"answered '{query}' with {reply}.", "Check 'device' (slot and letter) and the limits.")
        return reply

    def _command(self, command: str) -> None:
        if (reply := self._ask(command)).upper() != "OK":
            raise self.fail(f"answered '{command}' with '{reply}' and not OK.")

    def configure(self) -> None:
        self.settings["ERR?"] = self._ask("ERR?")  # it refuses to move until a pending error has been read
        _Stirrer.configure(self)


class EtsLan(Ets2090):
    """ETS-Lindgren's positioners with a LAN port of their own: the 2090's words behind an axis, and no status."""

    name = "ets-lan"
    models = r"^ETS[^,]*,\s*2303"
    has_one_device = False
    default_device = "1"

    def _addressed(self, words: str) -> str:
        axis = (self.config.device or self.default_device).upper().removeprefix("AXIS")
        return f"AXIS{axis}:{words}"

    def _ask(self, query: str) -> str:
        return self.link.query(self._addressed(query))

    def _command(self, command: str) -> None:
        self.link.write(self._addressed(command))

    def configure(self) -> None:
        _Stirrer.configure(self)

    def stop(self) -> None:
        super().stop()
        self._angle()  # the only proof that the link is alive


class Innco(_Stirrer):
    """Innco CO3000 and CO2000. Every command is answered, and an unread answer would shift all later ones."""

    name = "innco-co3000"
    models = r"innco.*CO\s*[23]000"
    default_device = "1"

    def _ask(self, command: str) -> str:
        reply = self.link.query(command)
        if re.match(r"E\s*-", reply):
            raise self.fail(f"answered '{command}' with {reply}.", "Check the 'device' key and the limits.")
        return reply

    def _command(self, command: str) -> None:
        self._ask(command)

    def _select(self) -> None:
        self._command(f"LD {(self.config.device or self.default_device).upper()} DV")

    def configure(self) -> None:
        self._select()
        super().configure()

    def _seek(self, angle: float) -> None:
        self._select()
        self._command(f"LD {angle:.1f} DG NP GO")

    def _busy(self) -> bool:
        return bool(self.link.number(self._ask("BU")))

    def _angle(self) -> float:
        return self.link.number(self._ask("CP"))

    def stop(self) -> None:
        self._command("ST")


class Maturo(Innco):
    """Maturo NCD. It has Innco's words, but answers only queries, and is not yet busy just after GO."""

    name = "maturo-ncd"
    models = r"Maturo\s*,\s*NCD"

    def _command(self, command: str) -> None:
        self.link.write(command)
        self.link.clock.sleep(_POLL)

    def _seek(self, angle: float) -> None:
        super()._seek(angle)
        self._started()

    def stop(self) -> None:
        self._select()
        self._command("ST")
        self._ask("BU")  # the only proof that the link is alive


class TemplateStirrer(_Stirrer):
    """A stirrer by the commands in the setup."""

    name = TEMPLATE
    models = r"(?!)"

    def __init__(self, link: Link, config: StirrerSection) -> None:
        super().__init__(link, config)
        if config.commands is None:
            raise without_commands(link.role)
        self._commands = config.commands
        self._talk = Dialogue(link, config, config.commands, config.commands.unterminated)
        self._steps_per_degree = (config.commands.steps_per_revolution or 360) / 360
        self._is_started = False
        self._is_away = False  # from zero, as far as is known; a board that has restarted reads zero

    def take_over(self, earlier: "TemplateStirrer") -> None:
        """Go on from the driver of the link that this one replaces."""
        self._is_away = earlier._is_away

    def configure(self) -> None:
        self._start()
        super().configure()

    def _start(self) -> None:
        """Once for each opening. Afterwards its angles are those of the session so far."""
        if self._is_started:
            return
        try:
            for command in self._commands.startup:
                self._command(command)
            for command in self._commands.home:
                self._home(command)
            angle = self._angle()
        except NoAnswerError as error:
            if self._commands.opening_wait:
                raise
            advice = f"Check its cable and baud_rate. {RESTART_ADVICE}"
            raise self.fail(f"gives no answer at {self.config.address}.", advice) from error
        if self._is_away and angle == 0 and not self._commands.home:
            fact = "its controller has restarted, and now counts from where the paddle stands."
            advice = (
                "Turn the paddle back to where it stood when the session began and resume, or add home to its commands."
            )
            raise RoleError(self.link.role, problem("controller_restarted", fact, advice))
        self._talk.require_no_error("; ".join((*self._commands.startup, *self._commands.home)) or "opening")
        self._note(angle)
        self._is_started = True

    def _home(self, command: str) -> None:
        self._command(command, _ACKNOWLEDGED_WITHIN)
        self._started()
        if not self._rests_within(_HOMED_WITHIN * self.config.revolution_time + self.config.timeout):
            raise self.fail(f"still turns after '{command}'.", "Check its home switch and revolution_time.")

    def _rests_within(self, seconds: float) -> bool:
        return self.poll(lambda: not self._busy(), seconds, _POLL)

    def _note(self, angle: float) -> None:
        self._is_away = abs(_degrees_from(0, angle)) > math.degrees(self.config.tolerance)

    def _command(self, command: str, revolutions: float = 1.0) -> None:
        self._talk.send(command, revolutions * self.config.revolution_time)

    def _set_off(self, command: str, revolutions: float = 1.0) -> None:
        self._start()
        self._is_away = self._commands.opening_wait > 0  # any other may rightly read zero on its way
        self._command(command, revolutions)
        self._talk.require_no_error(command)

    def _seek(self, angle: float) -> None:
        if self._turns_endlessly():
            angle %= 360
        speed = 360 * self._steps_per_degree * 60 / self.config.revolution_time
        values = {"angle": angle, "steps": angle * self._steps_per_degree, templates.SPEED: speed}
        self._set_off(templates.Command(self._commands.move, values).filled(values), _ACKNOWLEDGED_WITHIN)

    def _arrive(self, angle: float) -> None:
        move = f"the move to {angle:g}°"
        try:
            super()._arrive(angle)
        except InstrumentError:
            if self.link.in_step:  # its own word for a failure says more than that it did not arrive
                self._talk.require_no_error(move)
            raise
        self._talk.require_no_error(move)
        self._note(angle)

    def _busy(self) -> bool:
        if self._commands.busy is not None:
            return self._talk.is_busy()
        before = self._angle()
        self.link.clock.sleep(_POLL)
        return self._angle() != before

    def _angle(self) -> float:
        if self._commands.position_reply is None:
            reply = self._talk.ask(self._commands.position)
            numbers = re.findall(templates.NUMBER, reply)
            return self.link.number(numbers[-1] if numbers else reply)
        pattern = templates.Reply(self._commands.position_reply, templates.POSITION)
        value = self._talk.number(self._commands.position, pattern)
        return value / self._steps_per_degree if pattern.name == "steps" else value

    def _turns_endlessly(self) -> bool:
        return self._commands.run is not None

    def _run(self) -> None:
        assert self._commands.run is not None
        self._set_off(self._commands.run)

    def stop(self) -> None:
        self._command(self._commands.stop)
        self._angle()  # the proof that the link is alive
        if self._commands.busy is not None and not self._rests_within(self.config.timeout):
            raise self.fail("still turns after its stop command.", "Check that it can end a move.")


class Grbl(TemplateStirrer):
    """GRBL 1.1 on an Arduino. The setup holds its commands."""

    name = "grbl"
    line_defaults: ClassVar[dict[str, str | int]] = {"baud_rate": 115200}


class Teseq(TemplateStirrer):
    """Teseq's stirrer controller. The setup holds its commands."""

    name = "teseq"
    line_defaults: ClassVar[dict[str, str | int]] = {
        "baud_rate": 9600,
        "flow_control": "xon/xoff",
        "write_termination": "\r",
        "read_termination": "\r",
    }


class ManualStirrer:
    """Turned by hand. The bench asks the operator, for only it can turn RF off. Only a simulated one has a link."""

    name = BY_HAND
    role = "stirrer"
    models = r"^Hand, SIMULATED"

    def __init__(self, link: Link | None, config: StirrerSection) -> None:
        self._link = link
        self.settings = {"settling_time": f"{config.settling_time:g} s"}

    def configure(self) -> None:
        pass

    def move(self, angle_deg: float) -> None:
        assert self._link
        self._link.number(self._link.query(f"TURN {angle_deg:.1f}"))

    def stop(self) -> None:
        pass


DRIVERS = (Ets2090, EmCenter, EtsLan, Innco, Maturo, TemplateStirrer, Grbl, Teseq, ManualStirrer)
