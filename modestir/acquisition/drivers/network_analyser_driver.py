"""What the network analysers share: a sweep is set on a free channel, and required of a calibrated one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from modestir._arrays import Array, from_db
from modestir.acquisition.drivers.driver import FREQUENCY_TOLERANCE, LEVEL_TOLERANCE_DB
from modestir.acquisition.drivers.scpi import Scpi, in_words, number
from modestir.acquisition.errors import InstrumentError
from modestir.acquisition.link import Link
from modestir.acquisition.roles import Sweep
from modestir.setup.bench import InstrumentSection

_PARAMETERS = ("S21", "S11", "S22")
_MAX_PASSIVE = 1.5  # a larger |S| is no passive chamber's
_MIN_TRANSMISSION = 1e-30  # a sweep whose |S21| stays below this holds not even noise
_LEAST_DWELL = 0.5  # of the wanted one: five τ, after which under 1 % of the power is still to come
_LONG_READING = 20  # wanted dwells; the echoes then miss so little of a point's reading that it needs no dwell
_NARROW = 1e3  # Hz; at this IF bandwidth and below no analyser ramps, and no chamber needs a slower sweep
_ROUGHLY = 0.5  # between a bandwidth or dwell that was set and the step that the instrument has for it
_POINT_TIME = 1.5  # over the bandwidth, at most
_DWELL_STEP = 2e-6  # s that a dwell may be rounded by


@dataclass(frozen=True, kw_only=True)
class Headers:
    start: str = "SENS1:FREQ:STAR"
    stop: str = "SENS1:FREQ:STOP"
    points: str = "SENS1:SWE:POIN"
    kind: str | None = "SENS1:SWE:TYPE"
    bandwidth: str = "SENS1:BAND"
    power: str = "SOUR1:POW"
    dwell: str | None = "SENS1:SWE:DWEL"
    correction: str = "SENS1:CORR:STAT"
    output: str = "OUTP"
    # The queries for the lowest and the highest value, where the setting's own do not take MIN and MAX.
    frequency_limits: tuple[str, str] | None = None
    level_limits: tuple[str, str] | None = None


class LevelSetting(NamedTuple):
    """One that can lift a port above the channel's level, unless it reads `plain`."""

    header: str
    plain: float
    fault: str
    cure: str


def coupling(header: str) -> LevelSetting:
    return LevelSetting(header, 1, "its port powers are uncoupled", "Couple them")


def slope(header: str) -> LevelSetting:
    return LevelSetting(header, 0, "it has a power slope", "Take the slope off")


def source_calibration(header: str) -> LevelSetting:
    return LevelSetting(header, 0, "a source power calibration is on", "Switch that off")


class NetworkAnalyserDriver(Scpi, ABC):
    role = "network_analyser"
    _headers: ClassVar[Headers]
    _level_settings: ClassVar[Sequence[LevelSetting]] = ()
    _point_overhead: ClassVar[float | None] = None  # s allowed for tuning to each point, if it tells no sweep time

    def __init__(self, link: Link, config: InstrumentSection) -> None:
        super().__init__(link, config)
        self.partly_calibrated = False
        self._sweep = Sweep(0, 0, 0, 0, 0)
        self._parameters: tuple[str, ...] = _PARAMETERS
        self._sweep_time = 0.0
        self._borrowed: dict[str, float] = {}  # what a trial changed on a calibrated channel, as it was found

    def rf(self, on: bool) -> None:
        if on:  # anything may have been changed at the panel while RF was off
            self._require_configured()
            self._hold_other_channels()
            self._require_plain_level()
            self._require_level_kept()
        self.link.write(f"{self._headers.output} {'ON' if on else 'OFF'}")
        if self.link.query(f"{self._headers.output}?").lstrip("+") != str(int(on)):
            raise self.fail(f"its output did not switch {'on' if on else 'off'}.")

    def configure(self, sweep: Sweep) -> bool:
        self.link.write("*CLS")
        self._hold_other_channels()
        self._require_plain_level()
        self._give_back()
        self._sweep = sweep
        self._parameters = _PARAMETERS if sweep.reflections else _PARAMETERS[:1]
        self._add_traces()
        has_calibration = self._has_calibration()
        if has_calibration:
            self._keep_sweep(sweep)
        else:
            self._set_sweep(sweep)
        self._arm()
        self._read_number(self._headers.bandwidth)
        self._sweep_time = self._duration()
        # S21 comes last, so that `settings` keeps what was said of it.
        corrected = [has_calibration and self._is_corrected(parameter) for parameter in reversed(self._parameters)]
        self.partly_calibrated = any(corrected) and not all(corrected)
        return corrected[-1]

    def sweep(self) -> Array:
        traces = self._acquire()
        values = np.array([self.screened(trace, 2 * self._sweep.points) for trace in traces]).view(complex)
        largest = _MAX_PASSIVE * math.sqrt(from_db(self._sweep.gain_db))
        if np.abs(values).max() > largest or not np.abs(values[0]).max() > _MIN_TRANSMISSION:
            raise self.reject("the sweep holds values that no passive chamber gives.")
        return values

    @abstractmethod
    def _add_traces(self) -> None:
        """See that a trace measures each of `_parameters`, leaving the user's as they are."""

    @abstractmethod
    def _is_corrected(self, parameter: str) -> bool:
        """Whether the channel's calibration covers it: one port's leaves S21 out, and a through's the reflections."""

    @abstractmethod
    def _arm(self) -> None:
        """Have it wait for our trigger, and choose the form of the data."""

    @abstractmethod
    def _acquire(self) -> list[Array]:
        """Sweep once. For each of `_parameters`, real and imaginary parts in turn."""

    def _hold_other_channels(self) -> None:
        """The output switch serves all channels, and each would sweep at a level of its own."""
        return

    def _ask_for_channels(self, header: str) -> list[str]:
        """The fields of the reply that tells which channels there are."""
        reply = self.read_if_fitted(header)
        if reply is None:
            fact = f"it does not tell which channels it has ({header}?), so another might sweep at its own level."
            raise self.fail(fact, "Check that the driver suits the model.")
        return reply.strip("'\" ").split(",")

    def _hold(self, channel: int, header: str, word: str) -> None:
        try:
            self.choose(header, word)
        except InstrumentError as error:
            if not self.link.in_step:
                raise
            fact = f"its channel {channel} cannot be put on hold, and would sweep at its own source power."
            raise self.fail(fact, "Delete that channel.") from error
        del self.settings[header]  # it says nothing of the readings

    def _require_plain_level(self) -> None:
        """These are refused and not undone, because a calibration may have been made with them."""
        for setting in self._level_settings:
            reply = self.read_if_fitted(setting.header)
            if reply is not None and not self._is_plain(setting, reply):
                raise self.fail(
                    f"{setting.fault} ({setting.header} reads {reply}), so a port may send more than the setup's "
                    "power.",
                    f"{setting.cure} on the analyser, and calibrate again if it was calibrated that way.",
                )

    def _is_plain(self, setting: LevelSetting, reply: str) -> bool:
        return self.link.number(reply) == setting.plain

    def _require_configured(self) -> None:
        if not self._sweep.points:
            raise self.fail("its level is not known before it is configured.")

    def _require_level_kept(self) -> None:
        """A power sweep or a table of segments has levels of its own."""
        level = self._read_number(self._headers.power)
        kind = self._kind()
        if not kind.startswith("LIN") or not math.isclose(level, self._sweep.level_dbm, abs_tol=LEVEL_TOLERANCE_DB):
            raise self.fail(f"it has been changed to a {kind} sweep at {level:g} dBm.", "Leave its panel alone.")

    def _kind(self) -> str:
        return self._read(self._headers.kind).upper() if self._headers.kind else "LIN"

    def _unknown_calibration(self, kind: str) -> InstrumentError:
        return self.fail(
            f"it is not known whether its calibration '{kind}' corrects S21.",
            "Make a full two-port calibration, or switch the correction off and give cable_loss_db under "
            "[corrections].",
        )

    def _read(self, header: str) -> str:
        self.settings[header] = self.link.query(f"{header}?").strip("'\" ")
        return self.settings[header]

    def _read_number(self, header: str) -> float:
        return self.link.number(self._read(header))

    def _numbers(self, text: str) -> Array:
        try:
            return np.array(text.split(","), float)
        except ValueError:
            self.link.in_step = False
            raise self.fail(f"answered '{text[:60]}' where a trace was due.") from None

    def _has_calibration(self) -> bool:
        return bool(self._read_number(self._headers.correction))

    def _duration(self) -> float:
        """Of a sweep from one port, in s."""
        if self._point_overhead is None:
            return self.link.number(self.link.query("SENS1:SWE:TIME?"))
        reading = _POINT_TIME / self._read_number(self._headers.bandwidth)
        return self._sweep.points * (reading + (self._dwell() if self._headers.dwell else 0.0) + self._point_overhead)

    def _set_sweep(self, sweep: Sweep) -> None:
        headers = self._headers
        if headers.kind:
            self.choose(headers.kind, "LIN")
        self._set_frequencies(sweep)
        self.set(headers.points, sweep.points)
        self._set_level(sweep.level_dbm)
        self._set_bandwidth(sweep.bandwidth)
        self._choose_steps()
        self._set_dwell(sweep.dwell)

    def _set_frequencies(self, sweep: Sweep) -> None:
        """In the order in which the start never passes the stop."""
        ends = [(self._headers.stop, sweep.stop), (self._headers.start, sweep.start)]
        if sweep.stop <= self._read_number(self._headers.start):
            ends.reverse()
        limits = self._headers.frequency_limits or (f"{self._headers.start}? MIN", f"{self._headers.stop}? MAX")
        for header, hertz in ends:
            with self._naming_limits(limits, hertz, "Hz", "frequencies"):
                self.set(header, round(hertz), abs_tol=FREQUENCY_TOLERANCE)

    def _set_level(self, level_dbm: float) -> None:
        header = self._headers.power
        limits = self._headers.level_limits or (f"{header}? MIN", f"{header}? MAX")
        with self._naming_limits(limits, level_dbm, "dBm", "power"):
            self.set(header, level_dbm, abs_tol=LEVEL_TOLERANCE_DB)

    def _set_bandwidth(self, bandwidth: float) -> None:
        self.set(self._headers.bandwidth, bandwidth, rel=_ROUGHLY)

    @contextmanager
    def _naming_limits(self, queries: tuple[str, str], value: float, unit: str, key: str) -> Iterator[None]:
        """Like `naming_range`, with a query for each limit. If it tells none, its own refusal stands."""
        try:
            yield
        except InstrumentError as error:
            low, high = -math.inf, math.inf
            if self.link.in_step:
                with suppress(InstrumentError):
                    low, high = (self.link.number(self.link.query(query)) for query in queries)
            if low <= value <= high:
                raise
            asked, lowest, highest = (in_words(each, unit) for each in (value, low, high))
            fact = f"{asked} is beyond its range of {lowest} to {highest}."
            raise self.fail(fact, f"Change the setup's {key}.") from error

    def _choose_steps(self) -> None:
        """For those that can also ramp."""
        return

    def _is_stepped(self) -> bool:
        return True

    def _set_dwell(self, dwell: float) -> None:
        if self._headers.dwell:
            self.set(self._headers.dwell, dwell, rel=_ROUGHLY, abs_tol=_DWELL_STEP)

    def _dwell(self) -> float:
        """Endless where there is no such setting to require."""
        return self._read_number(self._headers.dwell) if self._headers.dwell else math.inf

    def _keep_sweep(self, sweep: Sweep) -> None:
        self._require_stimulus(sweep)
        bandwidth = self._read_number(self._headers.bandwidth)
        if not sweep.trial:
            self._require_steps(sweep, bandwidth)
        elif bandwidth > _NARROW:
            self._borrow(sweep, bandwidth)

    def _calibrated_level(self) -> float:
        return self._read_number(self._headers.power)

    def _require_stimulus(self, sweep: Sweep) -> None:
        headers = self._headers
        start, stop, points = map(self._read_number, (headers.start, headers.stop, headers.points))
        level = self._calibrated_level()
        kind = self._kind()
        same = (
            kind.startswith("LIN")
            and math.isclose(start, sweep.start, abs_tol=FREQUENCY_TOLERANCE)
            and math.isclose(stop, sweep.stop, abs_tol=FREQUENCY_TOLERANCE)
            and points == sweep.points
            and math.isclose(level, sweep.level_dbm, abs_tol=LEVEL_TOLERANCE_DB)
        )
        if not same:
            frequencies = f"{number(start)}:{number(stop)}:{points:.0f}"
            raise self.fail(
                f'it is calibrated for a {kind} sweep with frequencies = "{frequencies}" and power = "{level:g} dBm".',
                "Put these in the setup, or calibrate for the setup's linear sweep.",
            )

    def _require_steps(self, sweep: Sweep, bandwidth: float) -> None:
        stepped = self._is_stepped() or bandwidth <= _NARROW
        settled = self._dwell() >= _LEAST_DWELL * sweep.dwell or _LONG_READING * sweep.dwell <= 1 / bandwidth
        if not stepped or not settled:
            fault = "waits too briefly at each point" if stepped else "ramps"
            fact = f"it is calibrated for a sweep that {fault}, which loses late echoes and makes τ and Q too low."
            advice = f"On the analyser choose the stepped sweep {self._dwell_advice(sweep)}, and calibrate again."
            raise self.fail(fact, advice)

    def _dwell_advice(self, sweep: Sweep) -> str:
        return f"with a dwell of {1e6 * sweep.dwell:.0f} µs"

    def _borrow(self, sweep: Sweep, bandwidth: float) -> None:
        """Slow a calibrated channel by one setting, which leaves its correction on."""
        if self._headers.dwell:
            self._borrowed = {self._headers.dwell: self._dwell()}
            self._set_dwell(max(sweep.dwell, self._borrowed[self._headers.dwell]))
        else:
            self._borrowed = {self._headers.bandwidth: bandwidth}
            self._set_bandwidth(sweep.bandwidth)

    def _give_back(self) -> None:
        for header, value in self._borrowed.items():
            self.set(header, value)
        self._borrowed = {}
