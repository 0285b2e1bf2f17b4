"""Stirrer controllers. None speaks SCPI, and they differ in whether a command is acknowledged."""

import math
import re
from typing import ClassVar

from modestir._errors import ModestirError
from modestir.acquisition.errors import InstrumentError
from modestir.acquisition.link import Link
from modestir.setup.bench import StirrerSection

_POLL = 0.1  # s between looks at a moving paddle; Maturo's LAN port wants as much between any two commands
_START = 2.0  # s within which a controller shows that it is busy
_ERROR_BITS = 8 | 16 | 32  # of *ESR?: device, execution and command errors


def _degrees_apart(a: float, b: float) -> float:
    return abs((a - b + 180) % 360 - 180)


class _Stirrer:
    name: ClassVar[str]
    models: ClassVar[str]
    role = "stirrer"

    def __init__(self, link: Link, config: StirrerSection) -> None:
        self.link = link
        self.config = config
        self.settings: dict[str, str] = {"settling_time": f"{config.settling_time:g} s"}
        self._end: float | None = None  # where a revolution between limits ends

    def configure(self) -> None:
        self.settings["position"] = f"{self._angle():g}"

    def _seek(self, angle: float) -> None:
        raise NotImplementedError

    def _busy(self) -> bool:
        raise NotImplementedError

    def _angle(self) -> float:
        raise NotImplementedError

    def _run(self) -> bool:
        """Start turning endlessly, if this controller can."""
        return False

    def _fail(self, message: str) -> InstrumentError:
        return InstrumentError(self.link.role, message)

    def move(self, angle_deg: float) -> None:
        self._seek(angle_deg)
        self._arrive(angle_deg)
        self.link.clock.sleep(self.config.settling_time)

    def _arrive(self, angle: float) -> None:
        """Idle alone is not enough: a controller is idle before it starts, and after it has stalled."""
        clock = self.link.clock
        last_busy = clock.monotonic()
        deadline = last_busy + 2 * self.config.revolution_time + self.config.timeout
        while clock.monotonic() < min(deadline, last_busy + _START):
            if self._busy():
                last_busy = clock.monotonic()
            elif _degrees_apart(self._angle(), angle) <= math.degrees(self.config.tolerance):
                return
            clock.sleep(_POLL)
        raise self._fail(f"did not arrive at {angle:g}°; it is at {self._angle():g}°. Check its drive and its limits.")

    def _started(self) -> bool:
        deadline = self.link.clock.monotonic() + _START
        while not (busy := self._busy()) and self.link.clock.monotonic() < deadline:
            self.link.clock.sleep(_POLL)
        return busy

    def start_revolution(self, reverse: bool) -> None:
        self._end = None
        if not self._run():
            self._end = 0.0 if reverse else 360.0
            self.move(360 - self._end)
            self._seek(self._end)
        if not self._started():
            raise self._fail("does not turn. Check its drive and its limits.")

    def finish_revolution(self) -> None:
        if self._end is None:
            if not self._busy():
                raise self._fail("stopped during the revolution. Check its drive, and that it may turn endlessly.")
            return
        self._arrive(self._end)


class Ets2090(_Stirrer):
    """ETS-Lindgren 2090. Settings get no reply, and *OPC? answers at once with 0 while it moves."""

    name = "ets-2090"
    models = r"^(EMCO|ETS[^,]*),\s*2090"

    def _command(self, command: str) -> None:
        self.link.write(command)
        if status := round(self.link.number(self._ask("*ESR?"))) & _ERROR_BITS:
            raise self._fail(f"refused '{command}' (status {status}, error {self._ask('ERR?')}). Check its limits.")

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

    def _run(self) -> bool:
        self._command("CW")
        return True

    def stop(self) -> None:
        self._command("ST")


class EmCenter(Ets2090):
    """ETS-Lindgren EMCenter with an EMControl card. Commands carry the slot and device, and each is answered."""

    name = "ets-emcenter"
    models = r"EMControl|EMCenter"

    def _ask(self, query: str) -> str:
        reply = self.link.query(f"{(self.config.device or '1A').upper()}{query}")
        if reply.upper().startswith("ERROR"):
            raise self._fail(f"answered '{query}' with {reply}. Check device, its slot and letter, and the limits.")
        return reply

    def _command(self, command: str) -> None:
        if (reply := self._ask(command)).upper() != "OK":
            raise self._fail(f"answered '{command}' with '{reply}' and not OK.")

    def configure(self) -> None:
        self.settings["ERR?"] = self._ask("ERR?")  # it refuses to move until a pending error has been read
        _Stirrer.configure(self)


class Innco(_Stirrer):
    """Innco CO3000. Every command is answered, and an unread answer would shift all later ones."""

    name = "innco-co3000"
    models = r"innco\s*CO\s*3000"

    def _ask(self, command: str) -> str:
        reply = self.link.query(command)
        if re.match(r"E\s*-", reply):
            raise self._fail(f"answered '{command}' with {reply}. Check device and the limits.")
        return reply

    def _command(self, command: str) -> None:
        self._ask(command)

    def _select(self) -> None:
        # Both stirrers may hang on one controller, which remembers only the last device.
        self._command(f"LD {(self.config.device or '1').upper()} DV")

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

    def finish_revolution(self) -> None:
        self._select()
        super().finish_revolution()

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


class Template(_Stirrer):
    """A home-built stirrer, by the commands in the setup."""

    name = "template"
    models = r"(?!)"

    def __init__(self, link: Link, config: StirrerSection) -> None:
        super().__init__(link, config)
        if config.commands is None:
            raise ModestirError(
                f"instruments.{link.role}: the template driver needs commands. docs/setup.md lists them."
            )
        self._commands = config.commands

    def _command(self, command: str) -> None:
        expected = self._commands.acknowledgement
        if expected is None:
            self.link.write(command)
        elif (reply := self.link.query(command, self.config.revolution_time)) != expected:
            raise self._fail(f"answered '{command}' with '{reply}' and not '{expected}'.")

    def _seek(self, angle: float) -> None:
        self._command(self._commands.move.format(angle=angle))

    def _busy(self) -> bool:
        if self._commands.busy is not None:
            return self.link.query(self._commands.busy) == self._commands.busy_reply
        before = self._angle()
        self.link.clock.sleep(_POLL)
        return self._angle() != before

    def _angle(self) -> float:
        reply = self.link.query(self._commands.position)
        numbers = re.findall(r"[-+]?\d+\.?\d*", reply)
        return self.link.number(numbers[-1] if numbers else reply)

    def _run(self) -> bool:
        if self._commands.run is None:
            return False
        self._command(self._commands.run)
        return True

    def stop(self) -> None:
        self._command(self._commands.stop)
        self._angle()


DRIVERS = (Ets2090, EmCenter, Innco, Maturo, Template)
