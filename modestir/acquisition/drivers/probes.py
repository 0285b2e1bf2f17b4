"""Three-axis field probes. None is sent the certificate's factors, which are applied to the stored readings."""

import math
import re
import struct
from typing import ClassVar, NamedTuple

import numpy as np

from modestir._arrays import Array
from modestir._messages import Message, problem, warning
from modestir._units import pretty
from modestir.acquisition.drivers.driver import Driver
from modestir.acquisition.drivers.scpi import number
from modestir.acquisition.errors import InstrumentError
from modestir.acquisition.link import Link

_START_TIME = 20.0  # s; a probe that lives on its laser's light needs several to wake
_START_POLL = 0.1  # s
_RESPONSE_TIME = 0.2  # s; serial probes sample by themselves, some tens of times a second, and smooth what they read
_FIELD_WIDTH = 5  # characters of a serial probe's value: four digits and a point
_TRIGGER_POLL = 0.002  # s, about as long as a waveform lasts
_SAMPLES = 1000  # of a waveform
_FREQUENCY_TOLERANCE = 1e-4  # relative; the frequency only chooses the probe's own factors
_WAVEFORM_HEADER = struct.Struct("<IIfII")  # serials of interface and probe, its version, samples, waveforms
_WAVEFORM_BYTES = _WAVEFORM_HEADER.size + 3 * 4 * _SAMPLES
_NARDA_VERSION = r"vEP-?(6\d\d):([^;]*);"
_NARDA_STEP = 10e3  # Hz, the unit in which it is tuned
_NARDA_AUTO_OFF = 10799  # s after its last command, the longest that it takes
_NARDA_RESPONSE_TIME = 0.5  # s, seven time constants of its slowest filter, of 2.3 Hz
_CHECK_LINE = "Check the cable, the fibres and the line settings."


class _Rating(NamedTuple):
    lowest: float  # Hz
    highest: float
    full_scale: float  # V/m; no reply flags an over-range, and above its rating a probe reads low


_RATINGS = {
    "HI-6005": _Rating(100e3, 6e9, 800),
    "HI-6105": _Rating(100e3, 6e9, 800),
    "HI-6006": _Rating(100e3, 6e9, 800),
    "HI-6106": _Rating(100e3, 6e9, 800),
    "HI-6022": _Rating(10e3, 1e9, 800),
    "HI-6122": _Rating(10e3, 1e9, 800),
    "HI-6053": _Rating(10e6, 40e9, 800),
    "HI-6153": _Rating(10e6, 40e9, 800),
    "FL7006": _Rating(100e3, 6e9, 800),
    "FL7030": _Rating(5e3, 30e6, 300),
    "FL7218": _Rating(2e6, 18e9, 1000),
    "FL7040": _Rating(2e6, 40e9, 1000),
    "FL7060": _Rating(2e6, 60e9, 1000),
    "EP-600": _Rating(100e3, 9.25e9, 140),
    "EP-601": _Rating(10e3, 9.25e9, 500),
    "EP-602": _Rating(5e3, 9.25e9, 1500),
    "EP-603": _Rating(300e3, 18e9, 170),
    "EP-604": _Rating(300e3, 26.5e9, 800),
}


def _garbled(link: Link, command: str, reply: str) -> InstrumentError:
    link.in_step = False  # the rest of it may still come
    fact = f"answered '{command}' with {reply[:60]!r}, which is not the reply due."
    return InstrumentError(link.role, problem("unreadable_reply", fact, _CHECK_LINE))


class _Probe(Driver):
    line_defaults: ClassVar[dict[str, str | int]]  # what the setup need not state
    role = "probe"
    caveat: Message | None = None  # what the operator must see to, once it is configured
    _model = "probe"
    _rating = _Rating(0, math.inf, 800)

    @property
    def full_scale(self) -> float:
        """In V/m. Some probes' is known only once they are configured."""
        return self._rating.full_scale

    def _rate_as(self, model: str) -> None:
        if model not in _RATINGS:
            raise self.fail(f"the range of the {model} is not known.", f"Use one of: {', '.join(_RATINGS)}.")
        self._model = model
        self._rating = _RATINGS[model]

    def _require_covered(self, frequency: float) -> None:
        """Outside its band a probe still gives a number, and no flag."""
        if not self._rating.lowest <= frequency <= self._rating.highest:
            lowest, highest, asked = (
                pretty(hertz, "Hz", 7) for hertz in (self._rating.lowest, self._rating.highest, frequency)
            )
            fact = f"the {self._model} covers {lowest} to {highest}, and not {asked}."
            raise self.fail(fact, "Change the setup's frequencies, or use another probe.")

    def _within_range(self, field: Array) -> Array:
        if field.max() >= self.full_scale:
            fact = f"reads {field.max():.4g} V/m, and its range ends at {self.full_scale:g} V/m."
            raise self.reject(fact, "Lower the power.")
        return field


class _SerialProbe(_Probe):
    """Answers each command with a colon and its letter. A reading is three values without separators, and a flag."""

    status_in_identity: ClassVar[str]  # a pattern for the part of its identity that may change
    _read: ClassVar[str]
    _value: ClassVar[str]  # a pattern for where the point may stand
    _good: ClassVar[str]
    _bad: ClassVar[str]
    _why_bad: ClassVar[tuple[str, str]]  # the cause and the cure

    def _why_refused(self, reply: str) -> tuple[str, str] | None:
        """The cause and the cure, if the reply is an error code."""
        raise NotImplementedError

    def _ask(self, command: str, pattern: str) -> re.Match[str]:
        reply = self.link.query(command)
        if why := self._why_refused(reply):
            cause, cure = why
            raise self.fail(f"answered '{command}' with {reply}: {cause}", cure)
        if not (match := re.fullmatch(pattern, reply)):
            raise _garbled(self.link, command, reply)
        return match

    def _require_good(self, flag: str) -> None:
        if flag != self._good:
            cause, cure = self._why_bad
            raise self.reject(f"flags its state with {flag}: {cause}", cure)

    def field(self, frequency: float) -> Array:
        self._require_covered(frequency)
        pattern = rf":{self._read[0]}((?:{self._value}){{3}})([{self._good}{self._bad}])"
        self.link.clock.sleep(_RESPONSE_TIME)
        self._ask(self._read, pattern)  # this one may have been held since the last question
        digits, flag = self._ask(self._read, pattern).groups()
        self._require_good(flag)
        values = [float(digits[start : start + _FIELD_WIDTH]) for start in range(0, len(digits), _FIELD_WIDTH)]
        return self._within_range(np.array(values))


class EtsBatteryProbe(_SerialProbe):
    """ETS-Lindgren HI-60xx, behind a fibre-optic modem."""

    name = "ets-hi-60"
    models = r"^:I60\d\d"
    identify = "I"
    status_in_identity = r"[NF]$"
    line_defaults: ClassVar = {"termination": "\r", "baud_rate": 9600, "data_bits": 7, "parity": "odd", "stop_bits": 1}
    _read = "D3"
    _value = r"\d\.\d{3}|\d\d\.\d\d|\d{3}\.\d|\d{4}\."
    _good = "N"
    _bad = "F"
    _why_bad = ("its battery is too low for a true reading.", "Charge it.")
    _errors: ClassVar = {
        ":E1": ("a fault in the transfer.", _CHECK_LINE),
        ":E2": ("its buffer is full.", "Check write_termination."),
        ":E5": ("a fault in its hardware.", "Have it serviced."),
        ":E6": ("a parity error.", "Check data_bits and parity."),
        ":E7": ("the probe is not powered.", "Check that it is on, and that its fibres are clean and connected."),
    }

    def _why_refused(self, reply: str) -> tuple[str, str] | None:
        if not re.fullmatch(r":E\d+", reply):
            return None
        return self._errors.get(reply, ("it does not take the command.", "Check that the driver suits the model."))

    def configure(self) -> None:
        digits, details, flag = self._ask("I", r":I(6\d{3})(.+)([NF])").groups()
        self._require_good(flag)
        model = f"HI-{digits}"
        if model in _RATINGS:
            self._rate_as(model)
        else:
            fact = f"The frequency range of the {model} is not known."
            self.caveat = warning("probe_range_unknown", fact, "See that it covers the setup's.")
        self.settings["probe"] = f"{model} {details}"

    def stop(self) -> None:
        """It has no laser."""


class EtsLaserProbe(EtsBatteryProbe):
    """ETS-Lindgren HI-61xx, on the HI-6113 that holds its laser."""

    name = "ets-hi"
    models = r"^:i6113"
    identify = "i"  # asks the interface; "I" would ask the probe, and start the laser to do so
    line_defaults: ClassVar = {
        "termination": "\r",
        "baud_rate": 115200,
        "data_bits": 8,
        "parity": "none",
        "stop_bits": 1,
    }
    _why_bad = ("too little of the laser's light reaches it.", "Clean its fibres' ends, and look for a kink.")

    def configure(self) -> None:
        self._ask("r", ":r")
        self.poll(lambda: self.link.query("I", _START_TIME / 2) != ":E7", _START_TIME, _START_POLL)
        super().configure()

    def stop(self) -> None:
        self._ask("o", ":o")


class ArProbe(_SerialProbe):
    """AR FL7006 and its kin, on an FI7000."""

    name = "ar-fl7000"
    models = r"^:I,FL7\d{3}"
    identify = "I"
    status_in_identity = r",[SX],?$"
    # This suits TERM0, 1 and 3. TERM is left alone, for AR's monitors need TERM0.
    line_defaults: ClassVar = {"termination": "\r"}
    _read = "A"
    _value = r"\d\d\.\d\d|\d{3}\.\d"
    _good = "S"
    _bad = "X"
    _why_bad = ("it is not in order.", "Check that the FI7000's laser is on, and that the fibres are clean.")

    def _why_refused(self, reply: str) -> tuple[str, str] | None:
        if not re.fullmatch(r":?E[a-z]", reply):
            return None
        if reply.endswith(("a", "b", "c")):
            return ("a fault in the transfer.", _CHECK_LINE)
        return ("an error that its manual explains.", "Check that the FI7000's laser is on, and the fibres connected.")

    def configure(self) -> None:
        self.poll(lambda: self.link.query("I").rstrip(",").endswith(",S"), _START_TIME, _START_POLL)
        model, details, flag = self._ask("I", r":I,(\w+) *,(.+),([SX]),?").groups()
        self._require_good(flag)
        self._rate_as(model)
        self.settings["probe"] = f"{model} {details}"

    def stop(self) -> None:
        """No command for its laser is known. That is switched at the FI7000."""


class _Bands(NamedTuple):
    crossover: float  # Hz, which both modes take
    low_mode: int


_HIGH_MODE = 0
_FIRST_BANDS = _Bands(30e6, 1)  # of the LSProbe 1.2
_SECOND_BANDS = _Bands(700e6, 2)  # of the LSProbe 2.0
_SECOND_VERSION = 2.0


class Lumiloop(_Probe):
    """LUMILOOP LSProbe, through its TCP server. A command's last argument picks the probe, and 0 means all.

    Each reading is a waveform triggered for it, because :MEAS:ALL? can repeat an earlier value.
    """

    name = "lumiloop"
    models = r"^LUMILOOP(?!.*LSPM)"  # LSPM is the power meter, on the next port
    line_defaults: ClassVar = {"write_termination": "\r\n"}
    _rating = _Rating(0, math.inf, 1000)  # its server tells when a frequency is out of range
    _bands = _SECOND_BANDS  # until the probe has told its version; every version's high mode takes this crossover
    _mode: int | None = None

    def _count(self) -> int:
        return round(self._number(":SYST:COU?"))

    def _number(self, query: str) -> float:
        reply = self.link.query(query)
        try:
            return float(reply)
        except ValueError:
            self.link.in_step = False
            fact = f"answered '{query}' with {reply[:60]!r} where one number was expected."
            raise self.fail(fact, "See what its server reports.") from None

    def _is_ready(self) -> bool:
        """The laser runs, and the server has the probe's calibration."""
        return self._number(":MEAS:RDY? 0") == 1

    def configure(self) -> None:
        if (count := self._count()) != 1:
            advice = "Connect the one that stands in the chamber, and no other."
            raise self.fail(f"its server has {count} probes.", advice)
        self.link.write(":SYST:LAS:EN 1,0")
        self._change_mode(_HIGH_MODE)
        self._tune(self._bands.crossover)
        self._trigger(":TRIG:CL 0", "IDLE")
        for command in (":TRIG:SOUR SOFT,0", ":TRIG:BEG 0,0", f":TRIG:LEN {_SAMPLES},0", ":TRIG:POIN 1,0"):
            self.link.write(command)
        _, serial, version, _, _ = _WAVEFORM_HEADER.unpack_from(self._waveform())
        self._bands = _SECOND_BANDS if version >= _SECOND_VERSION else _FIRST_BANDS
        self.settings = {
            "probe": f"LSProbe {version:.1f}, serial {serial}",
            "mode": f"{_HIGH_MODE}, and {self._bands.low_mode} below {pretty(self._bands.crossover, 'Hz')}",
            "samples": str(_SAMPLES),
        }

    def _change_mode(self, mode: int) -> None:
        self._mode = None
        self.link.write(f":SYST:FREQ {number(self._bands.crossover)},0")
        self.link.write(f":SYST:MOD {mode},0")
        if not self.poll(lambda: self._number(":SYST:MOD? 0") == mode, _START_TIME, _START_POLL):
            raise self.fail(f"does not take mode {mode}.", "Check its fibres, and see what its server reports.")
        self.link.clock.sleep(_START_POLL)  # it may still show as ready in the mode that it has left
        if not self.poll(self._is_ready, _START_TIME, _START_POLL):
            advice = "Check its fibres, and that its server has its calibration data."
            raise self.fail("does not become ready.", advice)
        self._mode = mode

    def _tune(self, frequency: float) -> None:
        self.link.write(f":SYST:FREQ {number(frequency)},0")
        taken = self._number(":SYST:FREQ? 0")
        if not math.isclose(taken, frequency, rel_tol=_FREQUENCY_TOLERANCE):
            fact = f"was set to {pretty(frequency, 'Hz', 7)} but reports {taken:.7g} Hz."
            raise self.fail(fact, "Keep the frequencies within its range.")

    def _trigger(self, command: str, state: str) -> None:
        self.link.write(command)
        if not self.poll(lambda: self.link.query(":TRIG:STAT? 0,0") == state, self.config.timeout, _TRIGGER_POLL):
            fact = f"its trigger is not {state} after '{command}'."
            raise self.fail(fact, "Close other programs that use its server.")

    def _waveform(self) -> bytes:
        self._trigger(":TRIG:CL 0", "IDLE")
        self._trigger(":TRIG:ARM 0", "ARMED")
        self._trigger(":TRIG:FOR 0", "DONE")
        data = self.link.query_counted(":TRIG:WAV:E:BINR? 0", _WAVEFORM_BYTES)
        if len(data) != _WAVEFORM_BYTES or _WAVEFORM_HEADER.unpack_from(data)[-2:] != (_SAMPLES, 1):
            advice = "Check its fibres, and close other programs that use its server."
            raise self.fail(f"did not send one waveform of {_SAMPLES} samples.", advice)
        return data

    def field(self, frequency: float) -> Array:
        mode = self._bands.low_mode if frequency < self._bands.crossover else _HIGH_MODE
        if mode != self._mode:
            self._change_mode(mode)
        self._tune(frequency)
        samples = np.frombuffer(self._waveform(), "<f4", offset=_WAVEFORM_HEADER.size).reshape(3, _SAMPLES)
        if not self._is_ready():
            raise self.fail("lost its laser or its calibration during the reading.", "Check its fibres.")
        if not np.isfinite(samples).all() or samples.min() < 0:
            advice = "Check that its calibration covers this frequency. If it does, lower the power."
            raise self.reject(f"has no valid field at {pretty(frequency, 'Hz', 7)}.", advice)
        return np.asarray(self._within_range(samples).mean(axis=1, dtype=float))

    def stop(self) -> None:
        self._mode = None
        self.link.write(":SYST:LAS:EN 0,0")
        if self._count() and not self.poll(self._all_are_off, self.config.timeout, _START_POLL):
            raise self.fail("does not switch its laser off.", "Switch it off at its interface.")

    def _all_are_off(self) -> bool:
        return all(ready.strip() == "0" for ready in self.link.query(":MEAS:RDY? 0").split(","))


class Narda(_Probe):
    """Narda and PMM EP-600 to 604. Nothing ends a command or a reply, and numbers come as binary floats."""

    name = "narda-ep600"
    models = r"^vEP-?60\d"
    line_defaults: ClassVar = {"baud_rate": 9600, "data_bits": 8, "parity": "none", "stop_bits": 1}
    applies_own_factors = True

    @staticmethod
    def ask_identity(link: Link) -> str:
        """Its model and firmware. It is kept awake at once, because no command can switch it on again."""
        reply = link.query_raw("#00?v*", until=b";").decode("latin-1")
        version = re.search(_NARDA_VERSION, reply)  # until its first command it sends bytes of its own
        if not version:
            raise _garbled(link, "#00?v*", reply)
        link.query_raw(f"#00e {_NARDA_AUTO_OFF}*", until=b"e")
        return version[0]

    def configure(self) -> None:
        """If it was switched off and on meanwhile, it has forgotten its auto-off time."""
        version = re.fullmatch(_NARDA_VERSION, self.ask_identity(self.link))
        assert version
        self._rate_as(f"EP-{version[1]}")
        self.settings = {"probe": f"{self._model} {version[2]}", "auto-off": f"{_NARDA_AUTO_OFF} s"}

    def _floats(self, command: str, letter: bytes, count: int) -> Array:
        reply = self.link.query_raw(command, count=len(letter) + count * struct.calcsize("<f"))
        if not reply.startswith(letter):
            raise _garbled(self.link, command, reply.decode("latin-1"))
        return np.frombuffer(reply, "<f4", offset=len(letter)).astype(float)

    def _tune(self, frequency: float) -> None:
        """At a frequency that it does not take, it reads on without its factors."""
        (megahertz,) = self._floats(f"#00k {round(frequency / _NARDA_STEP)}*", b"k", 1)
        if not math.isclose(1e6 * megahertz, frequency, abs_tol=_NARDA_STEP):
            fact = f"has no factors for {pretty(frequency, 'Hz', 7)}, and reports {megahertz:.7g} MHz."
            raise self.fail(fact, "Keep the frequencies within its range.")

    def field(self, frequency: float) -> Array:
        self._require_covered(frequency)
        self._tune(frequency)
        self.link.clock.sleep(_NARDA_RESPONSE_TIME)
        field = self._floats("#00?A*", b"A", 3)
        if not np.isfinite(field).all() or field.min() < 0:
            raise self.reject(f"has no valid field at {pretty(frequency, 'Hz', 7)}.", "Check its battery.")
        return self._within_range(field)

    def stop(self) -> None:
        """It has no laser, and stays on so that the session can go on."""


DRIVERS = (Lumiloop, EtsLaserProbe, EtsBatteryProbe, ArProbe, Narda)
