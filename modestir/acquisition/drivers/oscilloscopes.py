"""Oscilloscopes behind a diode detector. They trigger on the falling edge of the generator's pulse video."""

import math
from typing import ClassVar

import numpy as np

from modestir._arrays import Array
from modestir.acquisition.drivers.scpi import Scpi, model_pattern
from modestir.acquisition.errors import NoTriggerError
from modestir.acquisition.link import Link
from modestir.acquisition.roles import Burst
from modestir.setup.bench import OscilloscopeSection

_STEP = 256  # one 8-bit step in a 16-bit code
_MIN_ACQUISITION_TIME = 0.02  # s to wait for each burst that is averaged
_LONGEST_PART = 1.0  # s of bursts that an InfiniiVision averages at a time
_MIN_FILLED = 0.9  # of a trace; with fewer samples it is a bad reading
_PREAMBLE_FIELDS = 10  # Keysight's; the first is the format
_WORD_FORMAT = 1
_ERROR_BITS = 4 | 8 | 16 | 32  # of *ESR?: query, device, execution and command errors
_DIVISIONS = 10  # across the screen
_LOAD = 50  # Ω
_EXTERNAL_LOAD = "this model needs an external 50 ohm load"


class Oscilloscope(Scpi):
    role = "oscilloscope"
    unit = "V"
    _abort = "STOP"

    def __init__(self, link: Link, config: OscilloscopeSection) -> None:
        super().__init__(link, config)
        self._channel = config.channel
        self._trigger = config.trigger_channel
        self._level = config.trigger_level
        self._wait = 0.0
        self._asked: dict[str, float] = {}

    def _change(self, header: str, value: float, rel: float, abs_tol: float = 0.0) -> float:
        """Set a value unless it is set already: most readings keep the range of the one before."""
        if self._asked.get(header) != value:
            self.set(header, value, rel, abs_tol)
            self._asked[header] = value
        return self.link.number(self.settings[header])

    def _begin(self, burst: Burst) -> None:
        self.link.write("*CLS")
        self._asked = {}
        self._wait = burst.averages * max(burst.period, _MIN_ACQUISITION_TIME)

    def _no_trigger(self) -> NoTriggerError:
        destination = f"that channel, and trigger_channel and trigger_level ({self._level:g} V)"
        return self.no_trigger(f"no trigger arrived on channel {self._trigger}.", destination)

    def _refuse_clipped(self, codes: Array, lowest: int, highest: int) -> None:
        if codes.min() <= lowest + _STEP or codes.max() >= highest - _STEP:
            raise self.clipped("the trace is clipped.")


class KeysightOscilloscope(Oscilloscope):
    """InfiniiVision."""

    name = "keysight-infiniivision"
    models = model_pattern(r"(DSO|MSO|EDU)-?X ?[1-6]\d{3}", r"(DSO|MSO)[567]\d{3}")
    _parts = 1  # of an average

    def configure_decay(self, burst: Burst, top_dbm: float) -> float:
        self._begin(burst)
        signal = f"CHAN{self._channel}"
        trigger = f"CHAN{self._trigger}"
        self._set_channels(signal, trigger)
        self._set_trigger(trigger)
        self._parts = max(min(math.ceil(burst.averages * burst.period / _LONGEST_PART), burst.averages // 2), 1)
        self.choose("ACQ:TYPE", "AVER" if burst.averages > 1 else "NORM")
        if burst.averages > 1:
            self.set("ACQ:COUN", math.ceil(burst.averages / self._parts), rel=0.5)
        self._set_transfer(signal, burst.samples)
        return 0.0

    def _set_channels(self, signal: str, trigger: str) -> None:
        self.choose(f"{signal}:DISP", "ON")
        if self.accepts(f"{signal}:IMP FIFT"):
            self.choose(f"{signal}:IMP", "FIFT")
        else:
            self.settings[f"{signal}:IMP"] = _EXTERNAL_LOAD
        for channel in (signal, trigger):
            self.set(f"{channel}:PROB", 1)
            self.choose(f"{channel}:COUP", "DC")
            self.set(f"{channel}:OFFS", 0, abs_tol=1e-4)
            self.choose_if_fitted(f"{channel}:INV", "OFF")
        self.choose(f"{signal}:BWL", "OFF")
        self.choose("TIM:MODE", "MAIN")
        self.set(f"{trigger}:SCAL", self._level, rel=0.6)

    def _set_trigger(self, trigger: str) -> None:
        self.choose("TIM:REF", "LEFT")
        self.choose("TRIG:MODE", "EDGE")
        self.choose("TRIG:SOUR", trigger)
        self.choose("TRIG:EDGE:SLOP", "NEG")
        self.choose("TRIG:SWE", "NORM")
        self.set("TRIG:LEV", self._level, rel=0.1)

    def _set_transfer(self, signal: str, samples: int) -> None:
        self.choose("WAV:SOUR", signal)
        self.choose("WAV:FORM", "WORD")
        self.choose("WAV:BYT", "LSBF")
        self.choose("WAV:UNS", "1")
        self.choose("WAV:POIN:MODE", "NORM")
        points = next((n for n in (250, 500) if n >= samples), 1000)  # the most that it gives when averaging
        self.send(f"WAV:POIN {points}")  # fewer may come; the preamble says how many

    def window(self, frequency: float, start: float, duration: float, full_scale: float) -> None:
        self._change(f"CHAN{self._channel}:SCAL", full_scale / 4, rel=0.6)
        span = self._change("TIM:RANG", duration, rel=0.3)
        self._change("TIM:POS", start + span / _DIVISIONS, rel=0.05, abs_tol=span / 50)  # LEFT is one division in

    def _see_a_trigger(self) -> None:
        """Only DIG completes an average, but without a trigger it blocks until a device clear, which a socket lacks."""
        self.ask("STOP", "*OPC?", "TER?", "SING")  # reading the trigger event register clears it
        if not self.wait_for(lambda: bool(self.bits("TER?"))):
            raise self._no_trigger()

    def trace(self) -> tuple[Array, Array]:
        """DIG cannot be polled, so a long average is taken in parts, between which a pause can act."""
        self._see_a_trigger()
        time, total = self._digitise()
        for _ in range(1, self._parts):
            self.link.clock.sleep(0)
            again, volts = self._digitise()
            if again.size != time.size or abs(again[0] - time[0]) > (time[1] - time[0]) / 2:
                raise self.reject("the parts of the average cover different times.")
            total = total + volts
        return time, total / self._parts

    def _digitise(self) -> tuple[Array, Array]:
        _, preamble = self.ask("DIG", "*OPC?", "WAV:PRE?", wait=self._wait / self._parts)
        fields = [self.link.number(field) for field in preamble.split(",")]
        if len(fields) < _PREAMBLE_FIELDS or fields[0] != _WORD_FORMAT:
            raise self.fail(f"its preamble '{preamble}' is not that of 16-bit data.")
        _, _, points, _, x_step, x_origin, x_reference, y_step, y_origin, y_reference = fields[:_PREAMBLE_FIELDS]
        codes = self.screened(self.link.query_block("WAV:DATA?", "<u2"), round(points))
        filled = np.flatnonzero(codes)  # 0 is a hole, which is harmless only at the ends
        if filled.size < _MIN_FILLED * codes.size or filled.size != np.ptp(filled) + 1:
            raise self.reject("the trace has holes.")
        self._refuse_clipped(codes[filled], 0, 0xFFFF)
        return (filled - x_reference) * x_step + x_origin, (codes[filled] - y_reference) * y_step + y_origin


class TektronixOscilloscope(Oscilloscope):
    """DPO, MSO and MDO."""

    name = "tektronix"
    models = r"^TEKTRONIX\s*,\s*(DPO|MSO|MDO)"
    _abort = "ACQ:STATE 0"
    _time_base = "HOR:SCALE"

    def errors(self) -> list[str]:
        status = self.bits("*ESR?")
        return [self.link.query("ALLEV?")] if status & _ERROR_BITS else []

    def configure_decay(self, burst: Burst, top_dbm: float) -> float:
        self._begin(burst)
        signal = f"CH{self._channel}"
        trigger = f"CH{self._trigger}"
        self.choose("HEADER", "0")
        self._set_channels(signal, trigger)
        self._set_record(burst.samples)
        self._set_trigger(trigger)
        self._set_acquisition(burst.averages)
        self._set_transfer(signal)
        return 0.0

    def _set_channels(self, signal: str, trigger: str) -> None:
        self.choose(f"SELECT:{signal}", "ON")
        self._terminate(signal)
        for channel in (signal, trigger):
            self.accepts(f"{channel}:PROBE:GAIN 1")  # only some series can set it, and only for a plain cable
            self.choose(f"{channel}:COUPLING", "DC")
            self.set(f"{channel}:POSITION", 0, abs_tol=0.05)
            self.set(f"{channel}:OFFSET", 0, abs_tol=1e-4)
            self.choose_if_fitted(f"{channel}:INVERT", "OFF")
        self.set(f"{trigger}:SCALE", self._level, rel=0.6)
        self.accepts(f"{signal}:BANDWIDTH FULL")

    def _terminate(self, signal: str) -> None:
        """A model without 50 Ω either refuses it or stays at 1 MΩ."""
        header = f"{signal}:TERMINATION"
        self.settings[header] = _EXTERNAL_LOAD
        if self.accepts(f"{header} {_LOAD}"):
            reply = self.link.query(f"{header}?")
            if self.link.number(reply) == _LOAD:
                self.settings[header] = reply

    def _set_record(self, samples: int) -> None:
        self.accepts("HOR:DELAY:MODE OFF")  # where there is a delay mode, it overrides HOR:POS
        # Some series keep the time base under HOR:MODE, and choose the record's length themselves.
        self._time_base = "HOR:MODE:SCALE" if self.accepts("HOR:MODE AUTO") else "HOR:SCALE"
        if self._time_base == "HOR:SCALE":
            self.set("HOR:RECORDLENGTH", 1000 if samples <= 1000 else 10_000, rel=0.6)

    def _set_trigger(self, trigger: str) -> None:
        self.choose("TRIG:A:TYPE", "EDGE")
        self.choose("TRIG:A:EDGE:SOURCE", trigger)
        self.choose("TRIG:A:EDGE:SLOPE", "FALL")
        self.choose("TRIG:A:MODE", "NORMAL")
        self.set(f"TRIG:A:LEVEL:{trigger}", self._level, rel=0.1)

    def _set_acquisition(self, averages: int) -> None:
        self.choose("ACQ:MODE", "AVERAGE" if averages > 1 else "SAMPLE")
        if averages > 1:
            self.set("ACQ:NUMAVG", averages, rel=0.5)
        self.choose("ACQ:STATE", "0")
        self.choose("ACQ:STOPAFTER", "SEQUENCE")

    def _set_transfer(self, signal: str) -> None:
        self.choose("DATA:SOURCE", signal)
        self.choose("DATA:ENCDG", "SRIBINARY")
        self.set("WFMOUTPRE:BYT_NR", 2)
        self.set("DATA:START", 1)

    def window(self, frequency: float, start: float, duration: float, full_scale: float) -> None:
        self._change(f"CH{self._channel}:SCALE", full_scale / 5, rel=0.6)
        self._set_time_base(duration / _DIVISIONS)
        span = _DIVISIONS * self.link.number(self.settings[self._time_base])
        self._change("HOR:POS", -100 * start / span, rel=0.0, abs_tol=1.0)

    def _set_time_base(self, per_division: float) -> None:
        """It has steps of 1, 2 and 4 or 5, and the window must not come out shorter than asked."""
        decade = 10.0 ** np.floor(np.log10(per_division))
        at_least = per_division * 0.999  # so that a rounding error does not cost a whole step
        scale = next(step * decade for step in (1, 2, 4, 10) if step * decade >= at_least)
        if self._asked.get(self._time_base) != scale:  # the record's length may change with the time base
            self._change(self._time_base, float(scale), rel=0.3)
            length = self.link.query("HOR:MODE:RECORDLENGTH?" if "MODE" in self._time_base else "HOR:RECORDLENGTH?")
            self.set("DATA:STOP", self.link.number(length))

    def _acquire(self) -> None:
        """Polled, because *OPC? would never be answered without a trigger."""

        def finished() -> bool:
            return not self.bits("BUSY?")

        self.link.write("ACQ:STATE 1")
        triggered = self.wait_for(lambda: finished() or self.bits("ACQ:NUMACQ?") > 0)
        if not (triggered and self.wait_for(finished, self._wait)):
            raise self._no_trigger()

    def trace(self) -> tuple[Array, Array]:
        self._acquire()
        names = ("NR_PT", "XINCR", "XZERO", "PT_OFF", "YMULT", "YOFF", "YZERO")
        points, x_step, x_zero, x_offset, y_step, y_offset, y_zero = (
            self.link.number(self.link.query(f"WFMOUTPRE:{name}?")) for name in names
        )
        codes = self.screened(self.link.query_block("CURVE?", "<i2").astype(float), round(points))
        if errors := self.errors():
            raise self.fail(f"reported {errors[0]} during the acquisition.")
        self._refuse_clipped(codes, -0x8000, 0x7FFF)
        return x_zero + (np.arange(codes.size) - x_offset) * x_step, (codes - y_offset) * y_step + y_zero


_CLIPPED = 0.99  # of the way to the screen's edge; volts have no code for clipping
_HEADER_FIELDS = 4  # start, stop, samples, and values in each sample
_MIDDLE = 50  # % of the screen, the one reference point that every model has
_SHORTEST_RECORD = 1000  # samples


class _RohdeSchwarzOscilloscope(Oscilloscope):
    _span: ClassVar[str]
    _position: ClassVar[str]
    _count: ClassVar[str]  # of the bursts that SING waits for
    _stops_at_last_sample: ClassVar[bool]  # the header's stop time; otherwise it is one step later
    _trigger_node: ClassVar[str]
    _channel_words: ClassVar[tuple[str, ...]]  # as the trigger's source: the one to send, then others that it answers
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
            self.settings[coupling] = _EXTERNAL_LOAD
        self.choose(f"{signal}:BAND", "FULL")
        self.choose_if_fitted(f"{trigger}:COUP", "DCL")
        self.set(f"{trigger}:SCAL", self._level, rel=0.6)

    def _set_trigger(self) -> None:
        node = self._trigger_node
        self.choose(f"{node}:SOUR", *(f"{word}{self._trigger}" for word in self._channel_words))
        self.choose(f"{node}:TYPE", "EDGE")
        self.choose(f"{node}:EDGE:SLOP", "NEG")
        self.set(f"{node}:LEV{self._trigger}", self._level, rel=0.1)
        self.choose(f"{node}:MODE", "NORM")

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
            raise self.fail(f"its header '{header}' does not show one value per sample.", "Turn peak detection off.")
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
    _trigger_node = "TRIG1"
    _channel_words = ("CHAN", "C")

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
    _trigger_node = "TRIG:A"
    _channel_words = ("CH",)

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


DRIVERS = (KeysightOscilloscope, TektronixOscilloscope, Rto, Rtb)
