"""Simulated stirrer controllers, each with its own acknowledgements and busy flag."""

import math
import re
import time
from collections.abc import Sequence

from modestir.acquisition.simulator.device import Device, Fault
from modestir.acquisition.simulator.world import World

_ANGLE = r"([-+]?\d+\.?\d*)"
LOOK = 0.05  # s that a look at the paddle takes, so that time passes for a client with a clock of its own
_MAX_ANGLE = 400  # degrees; beyond it a paddle has been turning endlessly
_STALL_ERROR = 7  # degrees by which a stalled move misses
_HURRY_AFTER = 2  # s of a move, after which each look skips half of what is left
_MIN_BUSY = 0.3  # s for which a controller with a start delay is busy, even for a move to where it stands
_DEVICE_ERROR = 8  # bits of *ESR?
_EXECUTION_ERROR = 16
_COMMAND_ERROR = 32
_LEFT_AT = 217.3  # degrees, by whoever used the controller before


class SimulatedStirrer(Device):
    """One paddle's share of a controller. `neighbours` are the other paddles on it."""

    start_delay = 0.0
    default_device = "1"

    def __init__(self, world: World, role: str, faults: Sequence[Fault]) -> None:
        super().__init__(world, role, faults)
        config = world.plan.stirrer(role)
        self.device = (config.device or self.default_device).upper()
        self.neighbours: list[SimulatedStirrer] = []
        world.paddles[role].degrees_per_second = world.hidden.stirrer_speed * 360 / config.revolution_time
        self._looked_at = math.nan  # by the world's clock
        self._really_looked_at = math.nan

    def disturb(self) -> None:
        """Left turning, from some angle."""
        paddle = self.world.paddles[self.role]
        paddle.origin = paddle.target = _LEFT_AT
        paddle.go(math.inf, self.world.time)

    def claims(self, message: str) -> bool:
        """Whether a message to a shared controller names this paddle."""
        return False

    def handle(self, message: str) -> bytes | None:
        reply = self.answer(message.strip())
        return None if reply is None else reply.encode("latin-1", "replace")

    def answer(self, message: str) -> str | None:
        raise NotImplementedError

    def seek(self, angle: float) -> None:
        self.act()
        paddle = self.world.paddles[self.role]
        paddle.go(self.angle(), self.world.time)
        if paddle.target > _MAX_ANGLE:
            paddle.target %= 360
        paddle.origin = paddle.target
        if "stall" in self.active:
            angle = paddle.origin if math.isinf(angle) else angle + _STALL_ERROR
        paddle.go(angle, self.world.time, self.start_delay)

    def halt(self) -> None:
        self.world.paddles[self.role].go(self.angle(), self.world.time)

    def angle(self) -> float:
        return self.world.paddles[self.role].angle(self.world.time)

    def look(self, least: float = 0.0) -> float:
        """The angle for a query. For a client with a clock of its own, the paddle turns in that client's time."""
        is_own_clock = self.world.time == self._looked_at and self.world.paddles[self.role].moving(self.world.time)
        waited = time.monotonic() - self._really_looked_at if is_own_clock else 0.0
        self.world.sleep(max(least, waited))
        self._looked_at = self.world.time
        self._really_looked_at = time.monotonic()
        return self.angle()

    def busy(self) -> bool:
        paddle = self.world.paddles[self.role]
        left = paddle.remaining(self.world.time)
        hurried = paddle.start < self.world.time - _HURRY_AFTER and math.isfinite(left)
        self.world.sleep(max(LOOK, left / 2) if hurried else LOOK)
        just_started = bool(self.start_delay) and 0 <= self.world.time - paddle.start < _MIN_BUSY
        return paddle.moving(self.world.time) or just_started


class SimulatedEts2090(SimulatedStirrer):
    identity = "EMCO,2090-TT,SIMULATED,REV 3.12"
    _status = 0
    _decimals = 0

    def disturb(self) -> None:
        super().disturb()
        self._status = _COMMAND_ERROR

    def answer(self, message: str) -> str | None:
        if message == "*ESR?":
            return str(self._take_status())
        return self._words(message)

    def _take_status(self) -> int:
        status = self._status
        self._status = 0
        return status

    def _seek_within_limits(self, angle: float) -> None:
        if not 0 <= angle <= 360:
            self._status |= _EXECUTION_ERROR
            return
        self.seek(angle)
        if "error" in self.active:
            self._status |= _DEVICE_ERROR

    def _words(self, message: str) -> str | None:
        if message == "*IDN?":
            return self.identity
        if message == "ERR?":
            return "0"
        if message == "*OPC?":
            return "0" if self.busy() else "1"
        if message == "CP?":
            return f"{self.look() % 360:.{self._decimals}f}"
        if seek := re.fullmatch(rf"SK[PN]? ?{_ANGLE}", message):
            self._seek_within_limits(float(seek[1]))
        elif message in ("N1", "N2"):
            self._decimals = 1 if message == "N2" else 0
        elif message == "CW":
            self.seek(math.inf)
        elif message == "ST":
            self.halt()
        else:
            self._status |= _COMMAND_ERROR
        return None


class SimulatedEmCenter(SimulatedEts2090):
    identity = "ETS-Lindgren, EMControl 7006-001, SIMULATED"
    default_device = "1A"
    _decimals = 1
    _has_unread_error = False

    def disturb(self) -> None:
        SimulatedStirrer.disturb(self)
        self._has_unread_error = True

    def claims(self, message: str) -> bool:
        return message.startswith(self.device)

    def answer(self, message: str) -> str | None:
        if message != "*IDN?" and not self.claims(message):
            return "ERROR 3"
        words = message.removeprefix(self.device)
        if self._has_unread_error and words == "ERR?":
            self._has_unread_error = False
            return "4"
        if self._has_unread_error and words.startswith(("SK", "CW")):
            return "ERROR 5"
        reply = self._words(words)
        status = self._take_status()
        return reply or {0: "OK", _COMMAND_ERROR: "ERROR 3"}.get(status, "ERROR 5")


class SimulatedEtsLan(SimulatedEts2090):
    identity = "ETS-Lindgren Inc.,2303 Precision Positioner,SIMULATED,1.0"
    _decimals = 1

    def claims(self, message: str) -> bool:
        return message.startswith(f"AXIS{self.device.removeprefix('AXIS')}:")

    def answer(self, message: str) -> str | None:
        if message == "*IDN?":
            return self.identity
        return self._words(message.partition(":")[2]) if self.claims(message) else None


class SimulatedInnco(SimulatedStirrer):
    identity = "inncoCO3000/SIMULATED/1.02.62"
    acknowledgement: str | None = "1"
    _limits = (-200, _MAX_ANGLE)
    _loaded = 0.0
    _selected = False
    _stops_all = True

    def claims(self, message: str) -> bool:
        return message == f"LD {self.device} DV"

    def answer(self, message: str) -> str | None:
        if message == "*IDN?":
            return self.identity
        if re.fullmatch(r"LD \w+ DV", message):
            self._selected = self.claims(message)
            if not self._selected:
                return "E - D"
        elif message == "ST":
            self._stop()
        elif not self._selected:
            return "E - D"
        elif message == "BU":
            return "1" if self.busy() else "0"
        elif message == "CP":
            return self._position()
        elif move := re.fullmatch(rf"LD {_ANGLE} DG NP( GO)?|(GO)", message):
            if move[1] and not self._limits[0] <= float(move[1]) <= self._limits[1]:
                return "E - V"
            self._loaded = float(move[1] or self._loaded)
            if move[2] or move[3]:
                self.seek(self._loaded)
        else:
            return "E - S"
        return "E - P" if "error" in self.active and "GO" in message else self.acknowledgement

    def _stop(self) -> None:
        self.halt()
        if self._stops_all:
            for neighbour in self.neighbours:
                neighbour.halt()

    def _position(self) -> str:
        return f"{self.look():.1f}"


class SimulatedMaturo(SimulatedInnco):
    identity = "Maturo,NCD_SIMULATED"
    terminator = b"\0"
    acknowledgement = None
    start_delay = 0.3
    _stops_all = False

    def _position(self) -> str:
        return f"{self.look():5.0f}"


class SimulatedManualStirrer(SimulatedStirrer):
    """Stands in for the operator of a stirrer that is turned by hand."""

    identity = "Hand, SIMULATED"

    def disturb(self) -> None:
        super().disturb()
        self.halt()

    def answer(self, message: str) -> str | None:
        if turn := re.fullmatch(rf"TURN {_ANGLE}", message):
            self.seek(float(turn[1]))
            paddle = self.world.paddles[self.role]
            self.world.sleep(paddle.remaining(self.world.time) + LOOK)
            return f"{self.angle():.1f}"
        return self.identity if message == "*IDN?" else "ERROR"
