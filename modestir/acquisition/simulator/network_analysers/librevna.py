"""The simulated LibreVNA-GUI. It takes a value beyond its range as the limit, and has no error queue."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np

from modestir.acquisition.simulator.device import Choice, Number, RefusalError, Setting
from modestir.acquisition.simulator.network_analysers.base import (
    COMMON,
    ILLEGAL,
    STIMULUS,
    SimulatedNetworkAnalyser,
    ranges,
)

_COMMAND_ERROR = 32
_NUMBERS = {
    "VNA:FREQ:START": "SENS:FREQ:STAR",
    "VNA:FREQ:STOP": "SENS:FREQ:STOP",
    "VNA:ACQ:POINTS": "SENS:SWE:POIN",
    "VNA:ACQ:IFBW": "SENS:BAND",
    "VNA:ACQ:DWELL": "SENS:SWE:DWEL",
    "VNA:STIM:LVL": "SOUR:POW",
}


def _truth(value: bool) -> str:
    return "TRUE" if value else "FALSE"


class SimulatedLibreVna(SimulatedNetworkAnalyser):
    identity = "LibreVNA,LibreVNA-GUI,SIMULATED,1.6.5"
    left_behind: ClassVar[dict[str, float | str]] = {"VNA:ACQ:AVG": 8.0}
    table: ClassVar[dict[str, Setting]] = {
        **COMMON,
        **ranges(1e5, 6e9, -42, 0),
        "SENS:SWE:POIN": Number(501, 2, 65535, round),
        "SENS:BAND": Number(1e3, 6, 5e4),
        "SENS:SWE:DWEL": Number(0, 0, 0.010239),
        "DEV:MODE": Choice("VNA", "GEN", "SA"),
        "VNA:SWEEP": Choice("FREQUENCY", "POWER"),
        "VNA:ACQ:AVG": Number(1, 1, 99, round),
    }

    overload_dbm = np.inf  # of its source, above which a receiver is overloaded
    full_calibration = "SOLT_12"
    _overloaded = False  # as the firmware last reported, which it does only after a sweep's last point

    def _key(self, header: str) -> str:
        return super()._key(header.replace("VNA:SWEEPTYPE", "SENS:SWE:TYPE"))

    def commands(self) -> dict[str, Callable[[str], Any]]:
        commands: dict[str, Callable[[str], Any]] = {
            "*ESR?": self._status,
            "DEV:CONN?": lambda _: "SIMULATED",
            "DEV:STA:ADCOVER?": lambda _: _truth(self._overloaded),
            "DEV:STA:UNLO?": lambda _: "FALSE",
            "DEV:INF:LIM:MINF?": lambda _: self._value("SENS:FREQ:STAR", "MIN"),
            "DEV:INF:LIM:MAXF?": lambda _: self._value("SENS:FREQ:STAR", "MAX"),
            "DEV:INF:LIM:MAXIFBW?": lambda _: self._range("SENS:BAND").high,
            "DEV:INF:LIM:MINPOW?": lambda _: self._value("SOUR:POW", "MIN"),
            "DEV:INF:LIM:MAXPOW?": lambda _: self._value("SOUR:POW", "MAX"),
            "VNA:CAL:ACTIVE?": self._calibration,
            "VNA:ACQ:STOP": self._stop,
            "VNA:ACQ:RUN?": lambda _: _truth(self["OUTP"] == "1"),
            "VNA:ACQ:SINGLE": self._single,
            "VNA:ACQ:FIN?": self._has_finished,
            "VNA:TRAC:LIST?": lambda _: ",".join(self.traces),
            "VNA:TRAC:NEW": lambda name: self._assign(name, "S11"),
            "VNA:TRAC:PARAM": lambda argument: self._assign(*argument.split()),
            "VNA:TRAC:PARAM?": lambda name: self.traces[self._known(name)],
            "VNA:TRAC:TYPE": lambda _: None,
            "VNA:TRAC:RESUME": lambda _: None,
            "VNA:TRAC:DATA?": self._triples,
        }
        for own, header in _NUMBERS.items():
            commands[own] = partial(self._limit, header)
            commands[f"{own}?"] = partial(self._plain, header)
        return commands

    def _plain(self, header: str, _: str) -> str:
        return f"{self[header]:.12g}"

    def _limit(self, header: str, argument: str) -> None:
        if header in STIMULUS and not argument.isdigit():
            raise RefusalError(ILLEGAL)
        value = Number(0, -np.inf, np.inf).parse(argument)
        self[header] = float(np.clip(value, self._range(header).low, self._range(header).high))
        self.changed(header)

    def _status(self, argument: str) -> int:
        status = _COMMAND_ERROR if self.errors else 0
        self.errors.clear()
        return status | self._take_mark(argument)

    def _calibration(self, _: str) -> str:
        if self["SENS:CORR:STAT"] == "0":
            return "None"
        if "S21" not in self.calibration:
            return "SOLT_1"
        return self.full_calibration if "S11" in self.calibration else "ThroughNormalization_12"

    def _switch(self, state: str) -> None:
        self["OUTP"] = state
        self._emit()

    def _single(self, _: str) -> None:
        """It emits while it sweeps, and stops by itself."""
        self._averaged.clear()
        self._switch("1")
        for _count in range(int(self["VNA:ACQ:AVG"])):
            self.sweep()

    def _is_overlapping(self) -> bool:
        return True

    def finish(self) -> None:
        if self.is_busy:
            self._switch("0")
        super().finish()

    def _stop(self, _: str) -> None:
        self.abort()
        self._switch("0")

    def _has_finished(self, _: str) -> str:
        self.finish()
        return _truth(bool(self._data))

    def _triples(self, name: str) -> str:
        values = self._trace(self._known(name))
        self._overloaded = "overload" in self.active or self.strongest_dbm > self.overload_dbm
        frequency = np.linspace(self["SENS:FREQ:STAR"], self["SENS:FREQ:STOP"], values.size)
        return ",".join(f"[{f:.6g},{s.real:.6g},{s.imag:.6g}]" for f, s in zip(frequency, values, strict=True))
