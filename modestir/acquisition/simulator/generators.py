"""Simulated signal generators."""

from collections.abc import Callable
from typing import Any, ClassVar

from modestir.acquisition.simulator.device import OFF, ON, Number, RefusalError, ScpiDevice, Setting, Words

_TUNING_TIME = 0.01  # s


class _Generator(ScpiDevice):
    optional = r"^SOUR:|:CW(?=\??$)|(?<=POW):AMPL|(?<=OUTP):STAT"
    _period: ClassVar[str]
    _width: ClassVar[str]

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return {"*OPT?": lambda _: "0" if self.has_fault("no_pulse") else "PULSE"}

    def _pulsing(self) -> bool:
        raise NotImplementedError

    def changed(self, key: str) -> None:
        if key.startswith("PULM") and self.has_fault("no_pulse"):
            raise RefusalError('-241,"Hardware missing; option not installed"')
        if self[self._width] >= self[self._period]:
            raise RefusalError('-221,"Settings conflict; pulse width must be less than the period"')
        source = self.world.source
        if key == "FREQ":
            self.act()
            self.world.sleep(_TUNING_TIME)
        if source.on and self.has_fault("rf_stuck"):
            self["OUTP"] = "1"
        source.frequency = self["FREQ"]
        source.set_output(self["OUTP"] == "1", self["POW"] - self["POW:OFFS"])
        source.width = self[self._width] if self["PULM:STAT"] == "1" and self._pulsing() else None
        if "error" in self.active:
            source.level_dbm -= 3  # unlevelled


_COMMON: dict[str, Setting] = {
    "FREQ": Number(1e9, 1e5, 40e9),
    "FREQ:MODE": Words("CW", "LIST"),
    "POW": Number(-130, -130, 25),
    "POW:OFFS": Number(0, -100, 100),
    "POW:MODE": Words("FIX", "CW", "LIST"),
    "OUTP": OFF,
    "PULM:STAT": OFF,
    "PULM:SOUR": Words("EXT", "INT"),
}


class KeysightGenerator(_Generator):
    identity = "Agilent Technologies, E8257D, SIMULATED, C.06.10"
    _period = "PULM:INT:PER"
    _width = "PULM:INT:PWID"
    table = _COMMON | {
        "POW:ALC": ON,
        "POW:ALC:SEAR": ON,
        "OUTP:MOD": OFF,
        "PULM:SOUR:INT": Words("SQU", "FRUN", "TRIG", "DOUB", "GATE"),
        _period: Number(4e-6, 7e-8, 42),
        _width: Number(2e-6, 1e-8, 42),
    }

    def _pulsing(self) -> bool:
        return bool((self["PULM:SOUR"], self["PULM:SOUR:INT"], self["OUTP:MOD"]) == ("INT", "FRUN", "1"))


class RohdeSchwarzGenerator(_Generator):
    identity = "Rohde&Schwarz,SMA100B,1419.8888K02/SIMULATED,4.70.026.51"
    _period = "PULM:PER"
    _width = "PULM:WIDT"
    table = _COMMON | {
        "POW:LIM:AMPL": Number(30, -145, 30),
        "PULM:MODE": Words("SING", "DOUB"),
        "PULM:TRIG:MODE": Words("AUTO", "EXT"),
        "PULM:TTYP": Words("SMO", "FAST"),
        "PGEN:OUTP:STAT": OFF,
        _period: Number(1e-5, 2e-8, 100),
        _width: Number(2e-6, 2e-8, 100),
    }

    def _pulsing(self) -> bool:
        return bool((self["PULM:SOUR"], self["PULM:MODE"], self["PULM:TRIG:MODE"]) == ("INT", "SING", "AUTO"))
