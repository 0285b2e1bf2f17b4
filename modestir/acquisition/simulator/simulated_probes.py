"""Simulated field probes. Each reading is an action for the faults."""

import re
import struct

import numpy as np

from modestir._arrays import Array
from modestir.acquisition.simulator.device import Device

_OVER_RANGE = 2000.0  # V/m, beyond every probe's rating
_LOOKS_TO_WAKE = 2  # counted, and not timed, so that a client with a clock of its own sees it wake too
_MOST_SAMPLES = 100_000
_MODES = {0: (700e6, 18e9), 1: (9e3, 18e9), 2: (9e3, 1e9)}  # Hz
_NARDA_MEGAHERTZ = (0.1, 9250.0)
_WITHOUT_FACTORS = 0.8  # what an EP-600 then reads of the field
_DEFAULT_AUTO_OFF = 180  # s
_AUTO_OFF_LIMIT = 10800


class SimulatedProbe(Device):
    laser_on = False  # as far as a command can switch it
    _looks = 0

    def _switch_laser(self, on: bool) -> None:
        if on != self.laser_on:
            self._looks = 0
        self.laser_on = on

    def _is_awake(self) -> bool:
        self._looks += 1
        return self.laser_on and self._looks > _LOOKS_TO_WAKE

    def _field(self) -> Array:
        self.act()
        if self.active & {"overload", "clip"}:
            return np.full(3, _OVER_RANGE)
        return self.world.probe_field()


def _four_digits(value: float, decimals: tuple[int, ...]) -> str:
    """With the most decimals that fit. What does not fit at all reads as nines."""
    for places in decimals:
        if len(text := f"{value:#05.{places}f}") == len("0.000"):
            return text
    return f"{'9' * (4 - decimals[-1])}.{'9' * decimals[-1]}"


class _SimulatedSerialProbe(SimulatedProbe):
    """Answers every message with text."""

    def handle(self, message: str) -> bytes | None:
        return self.answer(message.strip()).encode()

    def answer(self, message: str) -> str:
        raise NotImplementedError


class SimulatedEtsBatteryProbe(_SimulatedSerialProbe):
    identity = ":I6005SIMULATED 0000000101012026N"
    terminator = b"\r"

    def answer(self, message: str) -> str:
        if message == "I":
            return self.identity
        if message not in ("D3", "D5"):
            return ":E4" if message.startswith("D") else ":E3"
        field = self._field()
        if "error" in self.active:
            return ":E1"
        values = np.append(field, np.linalg.norm(field)) if message == "D5" else field
        flag = "F" if "sentinel" in self.active else "N"
        return f":D{''.join(_four_digits(value, (3, 2, 1, 0)) for value in values)}{flag}"


class SimulatedEtsLaserProbe(SimulatedEtsBatteryProbe):
    identity = ":I6105SIMULATED 0000000101012026N"

    def disturb(self) -> None:
        self._switch_laser(True)

    def answer(self, message: str) -> str:
        if message == "i":
            return ":i6113SIMULATED 00000002"
        if message in ("r", "o"):
            self._switch_laser(message == "r")
            return f":{message}"
        if message == "I":  # it starts the laser, and is answered once the probe is awake
            self._switch_laser(True)
            self._looks = _LOOKS_TO_WAKE
        return super().answer(message) if self._is_awake() else ":E7"


class SimulatedArProbe(_SimulatedSerialProbe):
    """Its laser is switched at the interface, and is taken to be on."""

    identity = ":I,FL7006,00000001,SIMULATED ,01012026,S,"
    terminator = b"\n\r"

    def answer(self, message: str) -> str:
        if message == "I":
            return self.identity
        if message == "*IDN?":
            return "AR,FI7000,SIMULATED"
        if message not in ("A", "D"):
            return "Ea"
        field = self._field()
        if "error" in self.active:
            return "Eb"
        values = np.append(field, np.linalg.norm(field)) if message == "D" else field
        flag = "X" if "sentinel" in self.active else "S"
        return f":{message}{''.join(_four_digits(value, (2, 1)) for value in values)}{flag}"


class SimulatedLumiloop(SimulatedProbe):
    """A server with one LSProbe 2.0. Only queries are answered, and a waveform stays until the trigger is cleared."""

    identity = "LUMILOOP,LSProbe,2.0,SIMULATED"
    terminator = b"\r\n"
    _mode = 0
    _frequency = 1e9
    _samples = 100
    _state = "IDLE"
    _held: Array | None = None

    def disturb(self) -> None:
        self._switch_laser(True)
        self._mode = 2
        self._state = "DONE"
        self._held = np.full(3, 77.0)

    def handle(self, message: str) -> bytes | None:
        header, _, arguments = message.strip().upper().removeprefix(":").partition(" ")
        if header == "TRIG:WAV:E:BINR?":
            return self._waveform()
        if header.endswith("?"):
            reply = self._answer(header)
            return None if reply is None else reply.encode()
        first = arguments.partition(",")[0]
        if re.fullmatch(r"\d+\.?\d*(E[-+]?\d{1,2})?", first):
            self._set(header, float(first))
        self._trigger(header)
        return None

    def _answer(self, header: str) -> str | None:
        if header == "MEAS:RDY?":
            return str(int(self._is_awake()))
        return {
            "*IDN?": self.identity,
            "SYST:COU?": "1",
            "SYST:MOD?": str(self._mode),
            "SYST:FREQ?": f"{self._frequency:.3f}",
            "TRIG:STAT?": self._state,
        }.get(header)

    def _set(self, header: str, value: float) -> None:
        if header == "SYST:LAS:EN":
            self._switch_laser(bool(value))
        elif header == "SYST:MOD" and value in _MODES:
            self._mode = int(value)
            self._looks = 0
        elif header == "SYST:FREQ":
            self._frequency = value
        elif header == "TRIG:LEN" and 1 <= value <= _MOST_SAMPLES:
            self._samples = int(value)
        low, high = _MODES[self._mode]
        self._frequency = min(max(self._frequency, low), high)

    def _trigger(self, header: str) -> None:
        if header == "TRIG:CL":
            self._state = "IDLE"
            self._held = None
        elif header == "TRIG:ARM" and self._state == "IDLE":
            self._state = "ARMED"
        elif header == "TRIG:FOR" and self._state == "ARMED":
            self._state = "DONE"
            field = self._field()
            if self._is_awake() and "error" not in self.active:
                self._held = np.full(3, np.nan) if "sentinel" in self.active else field

    def _waveform(self) -> bytes:
        data = struct.pack("<IIf", 2, 1, 2.0)
        if self._held is None:
            data += struct.pack("<I", 0)
        else:
            data += struct.pack("<II", self._samples, 1) + np.repeat(self._held, self._samples).astype("<f4").tobytes()
        return struct.pack("<I", len(data)) + data


class SimulatedNarda(SimulatedProbe):
    """An EP-600. A star ends each command, and nothing ends a reply. Left alone, it switches itself off for good."""

    identity = "vEP600:SIMULATED 01/26;"
    terminator = b""
    _auto_off = _DEFAULT_AUTO_OFF
    _last_command = 0.0
    _megahertz = 0.0  # that its factors are for

    @staticmethod
    def split(received: bytes) -> list[bytes]:
        return received.split(b"*")

    def handle(self, message: str) -> bytes | None:
        if self.world.time - self._last_command > self._auto_off:
            return None
        self._last_command = self.world.time
        command = message.strip().removeprefix("#00")
        if command == "?v":
            return self.identity.encode()
        if command == "?A":
            return self._axes()
        if setting := re.fullmatch(r"([ek]) ?(\d{1,9})", command):
            return self._set_auto_off(int(setting[2])) if setting[1] == "e" else self._tune(int(setting[2]) / 100)
        return None

    def _set_auto_off(self, seconds: int) -> bytes:
        is_taken = seconds < _AUTO_OFF_LIMIT
        self._auto_off = seconds if is_taken else _DEFAULT_AUTO_OFF
        return b"e" if is_taken else b"x"

    def _tune(self, megahertz: float) -> bytes:
        low, high = _NARDA_MEGAHERTZ
        self._megahertz = megahertz if low <= megahertz <= high else 0.0
        return b"k" + struct.pack("<f", self._megahertz)

    def _axes(self) -> bytes:
        field = self._field()
        if "sentinel" in self.active:
            field = np.full(3, np.nan)
        if not self._megahertz:
            field = field * _WITHOUT_FACTORS
        return (b"?" if "error" in self.active else b"A") + field.astype("<f4").tobytes()


# The first serves where the setup names no driver, so it must be one that answers *IDN?.
DIALECTS: dict[str, type[Device]] = {
    "lumiloop": SimulatedLumiloop,
    "ets-hi": SimulatedEtsLaserProbe,
    "ets-hi-60": SimulatedEtsBatteryProbe,
    "ar-fl7000": SimulatedArProbe,
    "narda-ep600": SimulatedNarda,
}
