"""Simulated oscilloscopes, each behind a diode detector with a negative output."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from modestir._arrays import Array
from modestir.acquisition.questions import Wiring
from modestir.acquisition.simulator.device import OFF, ON, Choice, Number, Setting, TriggeredDevice, block, steps

_VOLTS_PER_WATT = 500.0  # unless the setup states the detector's sensitivity
_KNEE = 0.25  # V by the square law, where that has turned half into a linear one
_VIDEO = 3.3  # V, the height of the generator's pulse video
_UNLOADED_FALL_TIME = 2e-7  # s, the time constant of a detector and its cable into 1 MΩ
_LIMITED_FALL_TIME = 8e-9  # s, that of a 20 MHz bandwidth limit
_LINEAR_GAIN = 1.0  # V/√W
_OFFSET = 1.5e-4  # V
_NOISE = 8e-5  # V RMS in one acquisition
_ACQUISITION_TIME = 1e-3  # s
_RISE_TIME = 2.2  # time constants from 10 to 90 %
_INSTANT = 0.1  # samples; a shorter time constant does not show
CHANNELS = range(1, 5)


@dataclass(frozen=True)
class Input:
    """How the channel that is read is set. `gain` is its probe factor, negative if it is inverted."""

    channel: int
    gain: float
    is_loaded: bool
    is_limited: bool
    is_dc: bool


class SimulatedOscilloscope(TriggeredDevice):
    """Its detector is spoilt by `compression_volts`, the output at which it is 29 % low, and by `fall_time`."""

    compression_volts: float | None = None
    fall_time = 0.0  # s, a time constant
    _codes = np.zeros(0)  # signed, of 16 bits
    _start = 0.0  # s
    _step = 0.0  # s
    _lsb = 0.0  # V
    _repeats: tuple[int, ...] = ()  # counts further acquisitions of one trace, which have noise of their own

    def _input(self) -> Input:
        raise NotImplementedError

    def triggers(self, source: str, level: float) -> bool:
        """Whether the pulse video crosses `level` V on the channel named `source`."""
        wired = self.world.plan.setup.instruments.oscilloscope.trigger_channel
        return self.sees_video() and source.endswith(str(wired)) and 0 < level < _VIDEO

    def acquire(self, start: float, span: float, points: int, averages: float, full_scale: float) -> None:
        self.act()
        world = self.world
        self._start = start
        self._step = span / points
        self._lsb = full_scale / 0x8000
        angles = world.angles()
        rng = world.random(
            world.source.frequency, world.source.level_dbm, world.stirring(angles).tolist(), *self._repeats
        )
        detected = self._detected(angles, start + self._step * np.arange(points))
        volts = _OFFSET - detected + rng.normal(0, _NOISE / np.sqrt(averages), points)
        if self.active & {"clip", "overload", "sentinel"}:
            volts[: points // 4] = -2 * full_scale
        if "error" in self.active:
            volts *= 2
        self._codes = np.clip(np.round(volts / self._lsb), -0x7FFF, 0x7FFF)
        world.sleep(averages * _ACQUISITION_TIME)

    def _detected(self, angles: Array, time: Array) -> Array:
        """The size of the detector's output in V."""
        detector = self.world.plan.setup.detector
        power = np.zeros(time.size)
        chosen = self._input()
        wired = self.world.plan.setup.instruments.oscilloscope.channel
        if self.world.wiring == Wiring.DETECTOR and chosen.channel == wired:
            power += np.abs(self.world.field(angles, time)) ** 2
        volts = _slowed(self._by_law(power), detector.rise_time / _RISE_TIME / self._step)
        volts = _slowed(volts, self.fall_time / self._step)
        if not chosen.is_loaded:
            volts = _slowed(volts, _UNLOADED_FALL_TIME / self._step)
        if chosen.is_limited:
            volts = _slowed(volts, _LIMITED_FALL_TIME / self._step)
        if not chosen.is_dc:
            volts = volts - volts.mean()
        return chosen.gain * volts

    def _by_law(self, power: Array) -> Array:
        detector = self.world.plan.setup.detector
        if detector.law == "linear":
            volts = _LINEAR_GAIN * np.sqrt(power)
            knee = np.inf
        else:
            volts = power * (detector.sensitivity if "sensitivity" in detector.model_fields_set else _VOLTS_PER_WATT)
            knee = _KNEE
        return np.asarray(volts / np.sqrt(1 + volts / (self.compression_volts or knee)))


def _slowed(signal: Array, samples: float) -> Array:
    if samples < _INSTANT:
        return signal
    kernel = np.exp(-np.arange(min(int(12 * samples) + 2, 5 * signal.size)) / samples)
    return np.convolve(np.pad(signal, (kernel.size - 1, 0), "edge"), kernel / kernel.sum(), "valid")


def per_channel(settings: dict[str, Setting]) -> dict[str, Setting]:
    return {header.format(n): setting for header, setting in settings.items() for n in CHANNELS}


def on_each_channel(values: dict[str, float | str]) -> dict[str, float | str]:
    return {header.format(n): value for header, value in values.items() for n in CHANNELS}


class SimulatedKeysightOscilloscope(SimulatedOscilloscope):
    identity = "KEYSIGHT TECHNOLOGIES,DSO-X 3104T,SIMULATED,07.50"
    optional = r"(?<=TRIG):EDGE"
    table = per_channel(
        {
            "CHAN{}:DISP": ON,
            "CHAN{}:IMP": Choice("ONEM", "FIFT"),
            "CHAN{}:PROB": Number(10, 0.1, 1e4),
            "CHAN{}:BWL": OFF,
            "CHAN{}:INV": OFF,
            "CHAN{}:COUP": Choice("DC", "AC"),
            "CHAN{}:SCAL": Number(5, 1e-3, 5),
            "CHAN{}:OFFS": Number(0, -5, 5),
        }
    ) | {
        "TIM:RANG": Number(1e-3, 5e-9, 500),
        "TIM:POS": Number(0, -1, 1),
        "TIM:MODE": Choice("MAIN", "ROLL"),
        "TIM:REF": Choice("CENT", "LEFT"),
        "TRIG:MODE": Choice("EDGE"),
        "TRIG:SOUR": Choice(*(f"CHAN{n}" for n in CHANNELS)),
        "TRIG:SLOP": Choice("POS", "NEG"),
        "TRIG:LEV": Number(0, -20, 20),
        "TRIG:SWE": Choice("AUTO", "NORM"),
        "ACQ:TYPE": Choice("NORM", "AVER"),
        "ACQ:COUN": Number(8, 2, 65536, round),
        "WAV:SOUR": Choice(*(f"CHAN{n}" for n in CHANNELS)),
        "WAV:FORM": Choice("BYTE", "WORD"),
        "WAV:BYT": Choice("MSBF", "LSBF"),
        "WAV:UNS": ON,
        "WAV:POIN:MODE": Choice("NORM", "RAW", "MAX"),
        "WAV:POIN": Number(1000, 100, 4e6, round),
    }
    left_behind = on_each_channel(
        {"CHAN{}:DISP": "0", "CHAN{}:BWL": "1", "CHAN{}:INV": "1", "CHAN{}:COUP": "AC", "CHAN{}:OFFS": 2.0}
    ) | {
        "TIM:MODE": "ROLL",
        "TIM:POS": 0.1,
        "TRIG:SOUR": "CHAN4",
        "TRIG:LEV": -3.0,
        "ACQ:TYPE": "AVER",
        "ACQ:COUN": 4096.0,
        "WAV:SOUR": "CHAN3",
        "WAV:UNS": "0",
        "WAV:POIN:MODE": "RAW",
        "WAV:POIN": 100.0,
    }
    _trigger_event = False
    _digitised = 0  # times since the last single trigger

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return super().commands() | {
            "DIG": lambda _: self._digitise(),
            "SING": lambda _: self._single(),
            "STOP": self.stop_waiting,
            "TER?": lambda _: self._take_trigger_event(),
            "WAV:PRE?": lambda _: self._preamble(),
            "WAV:DATA?": lambda _: self._data(),
        }

    def _input(self) -> Input:
        name = self["WAV:SOUR"]
        return Input(
            channel=int(name[-1]),
            gain=self[f"{name}:PROB"] * (-1 if self[f"{name}:INV"] == "1" else 1),
            is_loaded=self[f"{name}:IMP"] == "FIFT",
            is_limited=self[f"{name}:BWL"] == "1",
            is_dc=self[f"{name}:COUP"] == "DC",
        )

    def _single(self) -> None:
        self._digitised = 0
        self._trigger_event |= self.triggers(self["TRIG:SOUR"], self["TRIG:LEV"])

    def _take_trigger_event(self) -> int:
        event = self._trigger_event
        self._trigger_event = False
        return int(event)

    def _digitise(self) -> None:
        if self["TRIG:SWE"] == "NORM" and not self.triggers(self["TRIG:SOUR"], self["TRIG:LEV"]):
            self.link_fault = "dead"  # until a device clear, which a socket cannot send
            return
        self._trigger_event = True
        self._repeats = (self._digitised,) if self._digitised else ()
        self._digitised += 1
        span = self["TIM:RANG"]
        averages = self["ACQ:COUN"] if self["ACQ:TYPE"] == "AVER" else 1
        start = self["TIM:POS"] - span * (0.1 if self["TIM:REF"] == "LEFT" else 0.5)
        if self["TRIG:SLOP"] == "POS":
            start -= self.world.source.width or 0
        self.acquire(start, span, int(self["WAV:POIN"]), averages, 4 * self[f"{self['WAV:SOUR']}:SCAL"])

    def _preamble(self) -> str:
        word = self["WAV:FORM"] == "WORD"
        middle = 0x8000 if word else 0x80
        reference = middle if self["WAV:UNS"] == "1" else 0
        y_step = self._lsb * (1 if word else 256)
        axes = f"{self._step:+.9E},{self._start:+.9E},+0,{y_step:+.9E},+0.0E+00,{reference:+d}"
        return f"{word:+d},+2,{self._codes.size:+d},+1,{axes}"

    def _data(self) -> bytes:
        unsigned = self["WAV:UNS"] == "1"
        codes = self._codes + 0x8000 if unsigned else self._codes
        kind = "u" if unsigned else "i"
        if self["WAV:FORM"] == "BYTE":
            return block((codes // 256).astype(f"{kind}1"))
        return block(codes.astype(f"{'<' if self['WAV:BYT'] == 'LSBF' else '>'}{kind}2"))


class SimulatedTektronixOscilloscope(SimulatedOscilloscope):
    """Until HEADER is off, it repeats the query in front of each reply."""

    identity = "TEKTRONIX,MDO4104C,SIMULATED,CF:91.1CT FV:v1.10"
    table = per_channel(
        {
            "SELECT:CH{}": ON,
            "CH{}:TERMINATION": Number(1e6, 50, 1e6),
            "CH{}:INVERT": OFF,
            "CH{}:PROBE:GAIN": Number(1, 1e-3, 1e3),
            "CH{}:COUPLING": Choice("DC", "AC"),
            "CH{}:BANDWIDTH": Choice("FULL", "TWENTY"),
            "CH{}:SCALE": Number(0.1, 1e-3, 10),
            "CH{}:POSITION": Number(0, -5, 5),
            "CH{}:OFFSET": Number(0, -5, 5),
            "TRIG:A:LEVEL:CH{}": Number(0, -20, 20),
        }
    ) | {
        "HEADER": ON,
        "HOR:SCALE": Number(4e-6, 4e-10, 1000, steps(1, 2, 4)),
        "HOR:RECORDLENGTH": Number(10000, 1000, 1e7, steps(1)),
        "HOR:POS": Number(50, 0, 100),
        "HOR:DELAY:MODE": ON,
        "TRIG:A:EDGE:SOURCE": Choice(*(f"CH{n}" for n in CHANNELS)),
        "TRIG:A:EDGE:SLOPE": Choice("RISE", "FALL"),
        "TRIG:A:TYPE": Choice("EDGE", "PULSE"),
        "TRIG:A:MODE": Choice("AUTO", "NORMAL"),
        "ACQ:MODE": Choice("SAMPLE", "AVERAGE"),
        "ACQ:NUMAVG": Number(16, 2, 512, lambda count: 2.0 ** round(np.log2(count))),
        "ACQ:STATE": OFF,
        "ACQ:STOPAFTER": Choice("RUNSTOP", "SEQUENCE"),
        "DATA:SOURCE": Choice(*(f"CH{n}" for n in CHANNELS)),
        "DATA:ENCDG": Choice("RIBINARY", "SRIBINARY"),
        "WFMOUTPRE:BYT_NR": Number(1, 1, 2, round),
        "DATA:START": Number(1, 1, 1e7, round),
        "DATA:STOP": Number(10000, 1, 1e7, round),
    }
    left_behind = on_each_channel(
        {
            "SELECT:CH{}": "0",
            "CH{}:INVERT": "1",
            "CH{}:PROBE:GAIN": 0.1,
            "CH{}:COUPLING": "AC",
            "CH{}:BANDWIDTH": "TWENTY",
            "CH{}:POSITION": 3.0,
            "CH{}:OFFSET": 2.0,
        }
    ) | {
        "TRIG:A:EDGE:SOURCE": "CH4",
        "TRIG:A:TYPE": "PULSE",
        "ACQ:MODE": "AVERAGE",
        "ACQ:NUMAVG": 512.0,
        "DATA:SOURCE": "CH3",
        "DATA:START": 300.0,
        "DATA:STOP": 400.0,
    }
    _horizontal = "HOR"

    def _is_loaded(self, name: str) -> bool:
        return bool(self[f"{name}:TERMINATION"] == 50)

    def _input(self) -> Input:
        name = self["DATA:SOURCE"]
        return Input(
            channel=int(name[-1]),
            gain=(-1 if self[f"{name}:INVERT"] == "1" else 1) / self[f"{name}:PROBE:GAIN"],
            is_loaded=self._is_loaded(name),
            is_limited=self[f"{name}:BANDWIDTH"] != "FULL",
            is_dc=self[f"{name}:COUPLING"] == "DC",
        )

    def commands(self) -> dict[str, Callable[[str], Any]]:
        preamble: dict[str, Callable[[str], Any]] = {
            "NR_PT": lambda _: self._sent().size,
            "XINCR": lambda _: f"{self._step:.9E}",
            "XZERO": lambda _: f"{self._start + self._step * (self['DATA:START'] - 1):.9E}",
            "YMULT": lambda _: f"{self._lsb * 256 ** (2 - self['WFMOUTPRE:BYT_NR']):.9E}",
            **dict.fromkeys(("PT_OFF", "YOFF", "YZERO"), lambda _: 0),
        }
        return {f"WFMOUTPRE:{name}?": reply for name, reply in preamble.items()} | {
            "*ESR?": lambda _: 32 if self.errors else 0,
            "*OPC?": self._block,
            "BUSY?": lambda _: int(self.waiting),
            "ACQ:NUMACQ?": lambda _: int(not self.waiting),
            "ALLEV?": lambda _: self._events(),
            "SYST:ERR?": lambda _: self.errors.append('113,"Undefined header"'),
            "CURVE?": lambda _: self._curve(),
        }

    def handle(self, message: str) -> bytes | None:
        reply = super().handle(message)
        echoes = reply is not None and self["HEADER"] == "1" and "*" not in message
        return f":{message.strip(':?').upper()} ".encode() + reply if reply and echoes else reply

    def _key(self, header: str) -> str:
        return header if header == "ACQ:NUMACQ?" else super()._key(header)  # four letters would not tell it from NUMAVG

    def _events(self) -> str:
        events = self.errors
        self.errors = []
        return ",".join(event.lstrip("-") for event in events) or '0,"No events to report - queue empty"'

    def changed(self, key: str) -> None:
        self.waiting = False
        if self["ACQ:STATE"] != "1":
            return
        source = self["TRIG:A:EDGE:SOURCE"]
        if self["TRIG:A:MODE"] == "NORMAL" and not self.triggers(source, self[f"TRIG:A:LEVEL:{source}"]):
            self.waiting = True
            return
        span = 10 * self[f"{self._horizontal}:SCALE"]
        averages = self["ACQ:NUMAVG"] if self["ACQ:MODE"] == "AVERAGE" else 1
        start = -span * (0.5 if self["HOR:DELAY:MODE"] == "1" else self["HOR:POS"] / 100)
        if self["TRIG:A:EDGE:SLOPE"] == "RISE":
            start -= self.world.source.width or 0
        full_scale = 5.12 * self[f"{self['DATA:SOURCE']}:SCALE"]
        self.acquire(start, span, int(self[f"{self._horizontal}:RECORDLENGTH"]), averages, full_scale)
        self["ACQ:STATE"] = "0"

    def _sent(self) -> Array:
        return self._codes[int(self["DATA:START"]) - 1 : int(self["DATA:STOP"])]

    def _curve(self) -> bytes:
        if self["WFMOUTPRE:BYT_NR"] == 1:
            return block((self._sent() // 256).astype("i1"))
        return block(self._sent().astype("<i2" if self["DATA:ENCDG"] == "SRIBINARY" else ">i2"))


class SimulatedTektronixSeries2(SimulatedTektronixOscilloscope):
    """Its time base is under HOR:MODE, without HOR:ACQLENGTH?. It has no 50 Ω input, so a load is put before it."""

    identity = "TEKTRONIX,MSO24,SIMULATED,CF:91.1CT FV:1.42"
    table = {
        header: setting for header, setting in SimulatedTektronixOscilloscope.table.items() if "TERM" not in header
    } | {
        "HOR:MODE": Choice("MANUAL", "AUTO"),
        "HOR:MODE:SCALE": Number(4e-6, 1e-9, 1000, steps(1, 2, 4)),
        "HOR:MODE:RECORDLENGTH": Number(2500, 1000, 1e7, round),
    }
    _horizontal = "HOR:MODE"

    def _is_loaded(self, name: str) -> bool:
        return True
