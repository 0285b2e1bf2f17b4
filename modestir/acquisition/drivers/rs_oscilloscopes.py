"""Rohde & Schwarz oscilloscopes, which send their traces in volts."""

from typing import ClassVar

import numpy as np

from modestir._arrays import Array
from modestir.acquisition.drivers.oscilloscopes import EXTERNAL_LOAD, Oscilloscope
from modestir.acquisition.drivers.scpi import model_pattern
from modestir.acquisition.roles import Burst

_CLIPPED = 0.99  # of the way to the screen's edge; volts have no code for clipping
_HEADER_FIELDS = 4  # start, stop, samples, and values in each sample
_MIDDLE = 50  # % of the screen, the one reference point that every model has
_SHORTEST_RECORD = 1000  # samples


class _RohdeSchwarzOscilloscope(Oscilloscope):
    _span: ClassVar[str]
    _position: ClassVar[str]
    _count: ClassVar[str]  # of the bursts that SING waits for
    _stops_at_last_sample: ClassVar[bool]  # the header's stop time; otherwise it is one step later
    _bursts = 1
    _trigger_seen = False
    _range = 0.0

    def configure_decay(self, burst: Burst, top_dbm: float) -> float:
        self._begin(burst)
        self.send("STOP")
        self._set_channels(f"CHAN{self._channel}", f"CHAN{self._trigger}")
        self.set("TIM:REF", _MIDDLE)
        self._set_trigger()
        self._bursts = self._set_acquisition(burst)
        self._trigger_seen = False
        self.choose("FORM", "REAL,32")
        self.choose("FORM:BORD", "LSBF")
        return 0.0

    def _set_channels(self, signal: str, trigger: str) -> None:
        for channel in (signal, trigger):
            self.choose(f"{channel}:STAT", "ON")
            self.set(f"{channel}:POS", 0, abs_tol=0.05)
            self.set(f"{channel}:OFFS", 0, abs_tol=1e-4)
        # DC is the 50 Ω input, and DCL that of 1 MΩ.
        coupling = f"{signal}:COUP"
        if self.accepts(f"{coupling} DC") and self.link.query(f"{coupling}?") == "DC":
            self.settings[coupling] = "DC"
        else:
            self.choose(coupling, "DCL")
            self.settings[coupling] = EXTERNAL_LOAD
        self.choose(f"{signal}:BAND", "FULL")
        self.choose_if_fitted(f"{trigger}:COUP", "DCL")
        self.set(f"{trigger}:SCAL", self._level, rel=0.6)

    def _set_trigger(self) -> None:
        raise NotImplementedError

    def _set_acquisition(self, burst: Burst) -> int:
        """Returns the number of bursts in a trace."""
        raise NotImplementedError

    def _restart_average(self) -> None:
        """Keep the previous position's bursts out of this trace, where SING does not."""

    def window(self, frequency: float, start: float, duration: float, full_scale: float) -> None:
        self._range = self._change(f"CHAN{self._channel}:RANG", 2 * full_scale, rel=0.6)
        span = self._change(self._span, duration, rel=0.3)
        self._change(self._position, start + span / 2, rel=0.0, abs_tol=span / 50)

    def _acquire(self, bursts: int, work: float) -> None:
        self._change(self._count, bursts, rel=0.0)
        self._restart_average()
        self._trigger_seen = self.completes("SING", work=work)
        if not self._trigger_seen:
            raise self._no_trigger()

    def trace(self) -> tuple[Array, Array]:
        if not self._trigger_seen:  # one burst first, so that a missing cable does not cost a long average's time
            self._acquire(1, 0.0)
        self._acquire(self._bursts, self._wait)
        (header,) = self.ask(f"CHAN{self._channel}:DATA:HEAD?")
        fields = [self.link.number(field) for field in header.split(",")]
        if len(fields) != _HEADER_FIELDS or fields[-1] != 1:
            raise self.fail(f"its header '{header}' is not that of one value to a sample.", "Turn peak detection off.")
        start, stop, points, _ = fields
        volts = self.screened(self.link.query_block(f"CHAN{self._channel}:DATA?", "<f4"), round(points))
        if np.abs(volts).max() >= _CLIPPED * self._range / 2:
            raise self.clipped("the trace is clipped.")
        return np.linspace(start, stop, volts.size, endpoint=self._stops_at_last_sample), volts.astype(float)


class Rto(_RohdeSchwarzOscilloscope):
    """RTO, RTE and RTP."""

    name = "rs-rto"
    models = model_pattern(r"RT[OEP](\d|\s*,)")
    _span = "TIM:RANG"
    _position = "TIM:HOR:POS"
    _count = "ACQ:COUN"
    _stops_at_last_sample = False

    def _set_trigger(self) -> None:
        self.choose("TRIG1:SOUR", f"CHAN{self._trigger}", f"C{self._trigger}")
        self.choose("TRIG1:TYPE", "EDGE")
        self.choose("TRIG1:EDGE:SLOP", "NEG")
        self.set(f"TRIG1:LEV{self._trigger}", self._level, rel=0.1)
        self.choose("TRIG1:MODE", "NORM")

    def _set_acquisition(self, burst: Burst) -> int:
        self.choose("ACQ:POIN:AUTO", "RECL")
        self.set("ACQ:POIN", max(burst.samples, _SHORTEST_RECORD), rel=0.5)
        self.choose_if_fitted(f"CHAN{self._channel}:TYPE", "SAMP")
        self.choose(f"CHAN{self._channel}:ARIT", "AVER" if burst.averages > 1 else "OFF")
        self.choose("EXP:WAV:MULT", "OFF")
        self.choose_if_fitted("EXP:WAV:INCX", "OFF")  # it would put a time before each value
        return burst.averages


class Rtb(_RohdeSchwarzOscilloscope):
    """RTB, RTM and RTA."""

    name = "rs-rtb"
    models = model_pattern(r"RT[BMA]\d")
    _span = "TIM:ACQT"
    _position = "TIM:POS"
    _count = "ACQ:NSIN:COUN"
    _stops_at_last_sample = True

    def _set_trigger(self) -> None:
        self.choose("TRIG:A:SOUR", f"CH{self._trigger}")
        self.choose("TRIG:A:TYPE", "EDGE")
        self.choose("TRIG:A:EDGE:SLOP", "NEG")
        self.set(f"TRIG:A:LEV{self._trigger}", self._level, rel=0.1)
        self.choose("TRIG:A:MODE", "NORM")

    def _set_acquisition(self, burst: Burst) -> int:
        self.choose_if_fitted("ACQ:PEAK", "OFF")
        self.send(f"CHAN{self._channel}:DATA:POIN DEF")  # the screen's samples; the query answers with their number
        if burst.averages == 1:
            self.choose("ACQ:TYPE", "REFR")
            return 1
        self.choose("ACQ:TYPE", "AVER")
        return round(self.set("ACQ:AVER:COUN", burst.averages, rel=0.5))

    def _restart_average(self) -> None:
        if self._bursts > 1:
            self.accepts("ACQ:AVER:RES")


DRIVERS = (Rto, Rtb)
