"""Network analysers. They are never reset, and a calibrated sweep is never changed."""

import math
from typing import ClassVar

import numpy as np

from modestir._arrays import Array
from modestir.acquisition.drivers.scpi import LEVEL_TOLERANCE_DB, Scpi, model_pattern
from modestir.acquisition.errors import BadReadingError
from modestir.acquisition.roles import Sweep

_PARAMETERS = ("S21", "S11", "S22")
_MAX_PASSIVE = 1.5  # a larger |S| is no passive chamber's
_MIN_TRANSMISSION = 1e-30  # a sweep whose |S21| stays below this holds not even noise


class _NetworkAnalyser(Scpi):
    role = "network_analyser"
    _output: ClassVar[str]
    _power: ClassVar[str]
    _catalogue: ClassVar[str]
    _define: ClassVar[str]
    _trigger: ClassVar[str]
    _data: ClassVar[str]
    _points = 0
    _sweep_time = 0.0

    def rf(self, on: bool) -> None:
        self.link.write(f"{self._output} {'ON' if on else 'OFF'}")
        if self.link.query(f"{self._output}?").lstrip("+") != str(int(on)):
            raise self.fail(f"its output did not switch {'on' if on else 'off'}.")

    def configure(self, sweep: Sweep) -> bool:
        self.link.write("*CLS")
        self._add_traces()
        calibrated = self._calibrated()
        wanted = {"SENS1:FREQ:STAR": sweep.start, "SENS1:FREQ:STOP": sweep.stop, "SENS1:SWE:POIN": sweep.points}
        wanted[self._power] = sweep.level_dbm
        if calibrated:
            self._require(wanted)
        else:
            self.choose("SENS1:SWE:TYPE", "LIN")
            self.send(f"SENS1:FREQ:STOP {sweep.stop:.12g}")  # so that the new start is not above the old stop
            for header, value in wanted.items():
                self.set(header, value, abs_tol=LEVEL_TOLERANCE_DB)
            self.set("SENS1:BAND", sweep.bandwidth, rel=0.5)
        self._hold()
        self.choose("FORM", "REAL,64")
        self.choose("FORM:BORD", "SWAP")
        self.settings["SENS1:BAND"] = self.link.query("SENS1:BAND?")
        self._points = sweep.points
        self._sweep_time = self.link.number(self.link.query("SENS1:SWE:TIME?"))
        return calibrated

    def _calibrated(self) -> bool:
        self.settings["SENS1:CORR:STAT"] = self.link.query("SENS1:CORR:STAT?")
        return bool(self.link.number(self.settings["SENS1:CORR:STAT"]))

    def _require(self, wanted: dict[str, float]) -> None:
        self.settings |= {header: self.link.query(f"{header}?") for header in (*wanted, "SENS1:SWE:TYPE")}
        start, stop, points, level = found = [self.link.number(self.settings[header]) for header in wanted]
        same = all(
            math.isclose(a, b, rel_tol=1e-9, abs_tol=LEVEL_TOLERANCE_DB)
            for a, b in zip(found, wanted.values(), strict=True)
        )
        kind = self.settings["SENS1:SWE:TYPE"]
        if not same or not kind.upper().startswith("LIN"):
            frequencies = f"{start:.12g}:{stop:.12g}:{points:.0f}"
            raise self.fail(
                f'it is calibrated for a {kind} sweep with frequencies = "{frequencies}" and power = "{level:g} dBm". '
                "Put these in the setup, or calibrate for the setup's linear sweep."
            )

    def _traces(self) -> dict[str, str]:
        words = [word.strip().upper() for word in self.link.query(self._catalogue).strip("\"'").split(",")]
        return dict(zip(words[::2], words[1::2], strict=False))

    def _add_traces(self) -> None:
        """Traces of our own beside the user's. A name is no proof of what a trace measures, so the list is checked."""
        present = self._traces()
        for parameter in _PARAMETERS:
            if f"STIR{parameter}" not in present:
                self.send(self._define.format(name=f"stir{parameter}", parameter=parameter))
        present = self._traces()
        if wrong := [parameter for parameter in _PARAMETERS if present.get(f"STIR{parameter}") != parameter]:
            raise self.fail(f"its trace 'stir{wrong[0]}' does not measure {wrong[0]}. Delete that trace.")
        self.send("CALC1:PAR:SEL 'stirS21'")

    def _hold(self) -> None:
        raise NotImplementedError

    def sweep(self) -> Array:
        # An average left running would mix stirrer positions. Each of the two ports is swept in turn.
        self.ask("SENS1:AVER:CLE", self._trigger, "*OPC?", wait=2 * self._sweep_time)
        traces = [self.link.query_block(f"CALC1:PAR:SEL 'stir{p}';:{self._data}", "<f8") for p in _PARAMETERS]
        self.ask()
        values = np.array([self.screened(trace, 2 * self._points) for trace in traces]).view(complex)
        if np.abs(values).max() > _MAX_PASSIVE or not np.abs(values[0]).max() > _MIN_TRANSMISSION:
            raise BadReadingError(self.link.role, "the sweep holds values that no passive chamber gives.")
        return values


class KeysightNetworkAnalyser(_NetworkAnalyser):
    """PNA."""

    name = "keysight-pna"
    models = model_pattern(r"N52\d\d", r"E836\d")
    _output = "OUTP"
    _power = "SOUR:POW"
    _catalogue = "CALC1:PAR:CAT:EXT?"
    _define = "CALC1:PAR:EXT '{name}',{parameter}"
    _trigger = "SENS1:SWE:MODE SING"
    _data = "CALC1:DATA? SDATA"

    def _hold(self) -> None:
        self.choose("TRIG:SOUR", "IMM")
        self.choose("SENS1:SWE:MODE", "HOLD")


class RohdeSchwarzNetworkAnalyser(_NetworkAnalyser):
    """ZNB and ZVA."""

    name = "rs-znb"
    models = model_pattern(r"ZNB", r"ZVA")
    _output = "OUTP1"
    _power = "SOUR1:POW"
    _catalogue = "CALC1:PAR:CAT?"
    _define = "CALC1:PAR:SDEF '{name}','{parameter}'"
    _trigger = "INIT1:IMM"
    _data = "CALC1:DATA? SDAT"

    def _calibrated(self) -> bool:
        """Correction may be switched on with no calibration behind it; the label on the screen tells."""
        label = self.settings["SENS1:CORR:SST"] = self.link.query("SENS1:CORR:SST?").strip("'\" ")
        return super()._calibrated() and label.upper() not in ("", "CAL OFF")

    def _hold(self) -> None:
        self.choose("INIT1:CONT", "OFF")
        self.set("SENS1:SWE:COUN", 1)


DRIVERS = (KeysightNetworkAnalyser, RohdeSchwarzNetworkAnalyser)
