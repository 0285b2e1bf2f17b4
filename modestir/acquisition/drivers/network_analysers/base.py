"""What the network analysers share: a sweep is set on a free channel, and required of a calibrated one."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from modestir._arrays import Array, from_db
from modestir._units import pretty
from modestir.acquisition.drivers.scpi import FREQUENCY_TOLERANCE, LEVEL_TOLERANCE_DB, Scpi, number
from modestir.acquisition.errors import BadReadingError, InstrumentError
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


class NetworkAnalyser(Scpi, ABC):
    role = "network_analyser"
    _headers: ClassVar[Headers]

    def __init__(self, link: Link, config: InstrumentSection) -> None:
        super().__init__(link, config)
        self.partly_calibrated = False
        self._sweep = Sweep(0, 0, 0, 0, 0)
        self._parameters: tuple[str, ...] = _PARAMETERS
        self._sweep_time = 0.0
        self._borrowed: dict[str, float] = {}  # what a trial changed on a calibrated channel, as it was found

    def rf(self, on: bool) -> None:
        self.link.write(f"{self._headers.output} {'ON' if on else 'OFF'}")
        if self.link.query(f"{self._headers.output}?").lstrip("+") != str(int(on)):
            raise self.fail(f"its output did not switch {'on' if on else 'off'}.")

    def configure(self, sweep: Sweep) -> bool:
        self.link.write("*CLS")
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
            raise BadReadingError(self.link.role, "the sweep holds values that no passive chamber gives.")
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
        return self.link.number(self.link.query("SENS1:SWE:TIME?"))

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
        for header, hertz in ends:
            try:
                self.set(header, round(hertz), abs_tol=FREQUENCY_TOLERANCE)
            except InstrumentError:
                if self.link.in_step:
                    self._name_frequency_range(hertz)
                raise

    def _set_level(self, level_dbm: float) -> None:
        try:
            self.set(self._headers.power, level_dbm, abs_tol=LEVEL_TOLERANCE_DB)
        except InstrumentError:
            if self.link.in_step:
                self._name_level_range(level_dbm)
            raise

    def _set_bandwidth(self, bandwidth: float) -> None:
        self.set(self._headers.bandwidth, bandwidth, rel=_ROUGHLY)

    def _name_frequency_range(self, hertz: float) -> None:
        low, high = self._limits(self._frequency_limit_queries())
        if not low <= hertz <= high:
            wanted, lowest, highest = (pretty(value, "Hz", 7) for value in (hertz, low, high))
            raise self.fail(f"{wanted} is beyond its range of {lowest} to {highest}. Change the setup's frequencies.")

    def _name_level_range(self, level_dbm: float) -> None:
        low, high = self._limits(self._level_limit_queries())
        if not low <= level_dbm <= high:
            raise self.fail(
                f"{level_dbm:g} dBm is beyond its range of {low:g} dBm to {high:g} dBm. Change the setup's power."
            )

    def _frequency_limit_queries(self) -> tuple[str, str]:
        return f"{self._headers.start}? MIN", f"{self._headers.stop}? MAX"

    def _level_limit_queries(self) -> tuple[str, str]:
        return f"{self._headers.power}? MIN", f"{self._headers.power}? MAX"

    def _limits(self, queries: tuple[str, str]) -> tuple[float, float]:
        """Endless if it does not tell, so that its own refusal stands."""
        try:
            low, high = (self.link.number(self.link.query(query)) for query in queries)
        except InstrumentError:
            return -math.inf, math.inf
        return low, high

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
        kind = self._read(headers.kind) if headers.kind else "LIN"
        same = (
            kind.upper().startswith("LIN")
            and math.isclose(start, sweep.start, abs_tol=FREQUENCY_TOLERANCE)
            and math.isclose(stop, sweep.stop, abs_tol=FREQUENCY_TOLERANCE)
            and points == sweep.points
            and math.isclose(level, sweep.level_dbm, abs_tol=LEVEL_TOLERANCE_DB)
        )
        if not same:
            frequencies = f"{number(start)}:{number(stop)}:{points:.0f}"
            raise self.fail(
                f'it is calibrated for a {kind} sweep with frequencies = "{frequencies}" and power = "{level:g} dBm". '
                "Put these in the setup, or calibrate for the setup's linear sweep."
            )

    def _require_steps(self, sweep: Sweep, bandwidth: float) -> None:
        stepped = self._is_stepped() or bandwidth <= _NARROW
        settled = self._dwell() >= _LEAST_DWELL * sweep.dwell or _LONG_READING * sweep.dwell <= 1 / bandwidth
        if not stepped or not settled:
            fault = "waits too briefly at each point" if stepped else "ramps"
            raise self.fail(
                f"it is calibrated for a sweep that {fault}, which loses late echoes and makes τ and Q too low. "
                f"On the analyser choose the stepped sweep {self._dwell_advice(sweep)}, and calibrate again."
            )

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
