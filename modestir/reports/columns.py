"""What the report knows of each result column: its names, its unit, how it is written, and its theory."""

import re
from dataclasses import dataclass, replace

import numpy as np

from modestir._arrays import Array
from modestir._units import pretty
from modestir.reduction.statistics.intervals import Interval
from modestir.reports.wording import NO_VALUE, number, prefix, span, with_minus

_DIGITS = 3
_MAX_DECIMALS = 9
_SMALL_AREA = 0.01  # m²; smaller ones are written in cm²
_UNBOUNDED = 1e9  # from here on, a cell reads "∞"


def bare(value: Array) -> Interval:
    """Returns values that have no interval."""
    none = np.full(len(value), np.nan)
    return Interval(np.asarray(value, float), none, none)


def is_bound(values: Interval) -> Array:
    """Returns where the value is only a lower bound."""
    return np.asarray(np.isposinf(values.high) & (values.value == values.low))


def at_rows(values: Interval, rows: Array) -> Interval:
    return Interval(*(part[rows] for part in values))


def divided(values: Interval, divisor: Array | float) -> Interval:
    return Interval(*(part / divisor for part in values))


@dataclass(frozen=True, kw_only=True)
class ResultColumn:
    """A column of the results, with NAME_low and NAME_high as its interval."""

    name: str
    label: str  # on page one
    heading: str = ""  # in the table of results
    legend: str = "Measured"
    meaning: str = ""  # above a table, where the heading does not say enough
    live_label: str = ""  # on the axis of a session's plot
    bare_label: str = ""  # in place of the label, heading and legend, if the data does not say how it was measured

    unit: str = ""
    prefixed: bool = False  # whether the unit takes an SI prefix
    decimals: int | None = None  # or else three significant digits

    theory: str | None = None  # the column of the prediction that it is compared with
    depends_on_efficiency: bool = False  # so a fit that changes the antennas' efficiency changes it too

    equation: str | None = None  # the template's key for how it is computed
    taken_as_given: bool = False  # whether a table of results supplies it with no equation applied

    @property
    def in_db(self) -> bool:
        return self.unit.startswith("dB")

    def scale_for(self, values: Array) -> tuple[float, str]:
        """What to divide these values by, and the unit that they then have."""
        if self.unit == "m²" and np.nanmax(np.abs(values), initial=0) < _SMALL_AREA:
            return 1e-4, "cm²"
        return prefix(values, self.unit) if self.prefixed else (1.0, self.unit)

    def against(self, values: Interval, expected: Array) -> Interval:
        """Measured over expected, in dB."""
        return Interval(*(part - expected for part in values)) if self.in_db else divided(values, expected).in_db()

    def cells(self, values: Interval) -> list[str]:
        """Each value with its interval in brackets, without the unit."""
        return [self._cell(*row) for row in zip(*values, strict=True)]

    def summary(self, values: Interval) -> str:
        """A lone value with its interval, or else the range of the values."""
        scale, unit = self.scale_for(values.value)
        if not self.prefixed and unit != self.unit:
            return replace(self, unit=unit).summary(divided(values, scale))
        if is_bound(values).any():
            least = self._written(np.nanmin(values.value))
            if is_bound(values)[np.nanargmin(values.value)]:
                return f"≥\u00a0{least}"
            return f"{least} to ≥\u00a0{self._written(np.nanmax(values.value))}"
        if np.isfinite(values.value).sum() == 1 and np.isfinite(values.low).any():
            value, low, high = (self._written(np.nanmax(part)) for part in values)
            return f"{value} ({low} to {high})"
        ends = span([self._written(np.nanmin(values.value)), self._written(np.nanmax(values.value))])
        return re.sub(r"( \D+) to (.*)\1$", r" to \2\1", ends)  # a unit that both ends share is written once

    def _cell(self, value: float, low: float, high: float) -> str:
        if np.isnan(value):
            return NO_VALUE
        if np.isinf(value):
            return "∞"
        decimals = self.decimals
        if decimals is None:
            decimals = int(np.clip(_DIGITS - 1 - np.floor(np.log10(abs(value) or 1)), 0, _MAX_DECIMALS))
        if value == low and np.isposinf(high):
            return f"≥\u00a0{_fixed(value, decimals)}"
        if not np.isfinite(low):
            return _fixed(value, decimals)
        return f"{_fixed(value, decimals)} [{_fixed(low, decimals)},\u00a0{_fixed(high, decimals)}]"

    def _written(self, value: float) -> str:
        if self.prefixed:
            return pretty(value, self.unit, _DIGITS)
        text = number(value, _DIGITS) if self.decimals is None else with_minus(f"{value:.{self.decimals}f}")
        return f"{text} {self.unit}" if self.unit else text


def _fixed(value: float, decimals: int) -> str:
    return with_minus(f"{value:.{decimals}f}") if abs(value) < _UNBOUNDED else "∞"


Q_LOSS = ResultColumn(
    name="q_loss",
    label="Q from loss",
    heading="Q loss",
    legend="Q from loss",
    bare_label="Q",
    theory="q",
    depends_on_efficiency=True,
    equation="q_loss",
    taken_as_given=True,
)
TAU = ResultColumn(
    name="tau_s",
    label="Time constant τ",
    heading="τ",
    live_label="Time constant",
    unit="s",
    prefixed=True,
    theory="tau_s",
    equation="decay",
)
Q_DECAY = ResultColumn(name="q_decay", label="Q from decay", heading="Q decay", legend="Q from decay", theory="q_decay")
Q_UNLOADED = ResultColumn(
    name="q_unloaded",
    label="Q without the antennas",
    heading="Q unloaded",
    meaning="The unloaded Q leaves out the measuring antennas. It is from the better known of loss and decay.",
    equation="q_unloaded",
)
SE = ResultColumn(
    name="se_db",
    label="Shielding, SE",
    heading="SE",
    live_label="SE",
    unit="dB",
    decimals=1,
    theory="se_db",
    equation="se_measured",
    taken_as_given=True,
)
EFFICIENCY = ResultColumn(
    name="efficiency", label="Antenna efficiency", heading="Efficiency", decimals=2, equation="efficiency"
)
ABSORPTION = ResultColumn(
    name="absorption_m2", label="Load's absorption", heading="σ", legend="Load", unit="m²", equation="absorption"
)
DYNAMIC_RANGE = ResultColumn(name="dynamic_range_db", label="Dynamic range", legend="Noise floor", unit="dB")
MODAL_OVERLAP = ResultColumn(
    name="modal_overlap",
    label="Modal overlap",
    heading="Overlap",
    meaning="The overlap counts the modes within one bandwidth f/Q.",
)
FROM_SWEEPS = (
    ResultColumn(
        name="efficiency_1",
        label="Efficiency at port 1",
        heading="η₁",
        decimals=2,
        meaning="η₁ and η₂ are the radiation efficiencies at the two ports.",
    ),
    ResultColumn(name="efficiency_2", label="Efficiency at port 2", heading="η₂", decimals=2),
    ResultColumn(
        name="backscatter",
        label="Backscatter factor",
        heading="Backscatter",
        decimals=2,
        meaning="The backscatter factor is 2 in an ideal chamber.",
    ),
    ResultColumn(
        name="scattering_time_s",
        label="Scattering time",
        heading="Scattering",
        unit="s",
        prefixed=True,
        meaning="The stirrer changes all but 1/e of the received signal within its scattering time.",
    ),
    ResultColumn(
        name="coherence_bandwidth_hz",
        label="Coherence bandwidth",
        heading="Coherence",
        unit="Hz",
        prefixed=True,
        meaning="The coherence bandwidth is the full width at which the correlation over frequency falls to half.",
    ),
)
EXPLAINED = ResultColumn(name="explained", label="Explained", heading="Explained", unit="%")
UNEXPLAINED_SECTION = ResultColumn(name="unexplained_m2", label="Unexplained", heading="Unexplained σ", unit="m²")
EFFECTIVE_CONDUCTIVITY = ResultColumn(
    name="conductivity", label="Effective conductivity", heading="Effective conductivity", unit="S/m", prefixed=True
)
Q_SMOOTH = ResultColumn(name="q_loss_smooth", label="Smoothed Q from loss", legend="Smoothed")
OUTSIDE = ResultColumn(name="outside_db", label="Level outside", live_label="Level outside", unit="dBW")

# Those of the tables and the equations, in their order.
REPORTED = (Q_LOSS, TAU, Q_DECAY, SE, EFFICIENCY, ABSORPTION)


# A validation's and an emission's columns.
SIGMAS_BY_AXIS = tuple(
    ResultColumn(name=f"sigma_{axis}_db", label=f"σ of {axis}", heading=f"σ {axis}", unit="dB", decimals=2)
    for axis in "xyz"
)
SIGMA = ResultColumn(name="sigma_db", label="Field deviation σ, all axes", heading="σ all", unit="dB", decimals=2)
LIMIT = ResultColumn(name="limit_db", label="Limit", heading="Limit", unit="dB", decimals=2)
IDEAL_SIGMA = ResultColumn(name="ideal_sigma_db", label="Ideal chamber", heading="Ideal σ", unit="dB", decimals=2)
CHANCE = ResultColumn(name="ideal_chance_to_fail", label="Chance", heading="Ideal fails", unit="%", decimals=1)
STEPS = ResultColumn(name="steps", label="Steps", heading="Steps", decimals=0)
LOCATIONS = ResultColumn(name="locations", label="Locations", heading="Locations", decimals=0)
INDEPENDENT = ResultColumn(name="independent_steps", label="Independent steps", heading="Independent", decimals=0)
INDEPENDENT_BY_RULE = ResultColumn(name="independent_by_rule", label="By the rule", heading="By the rule", decimals=0)
STEPS_TO_PASS = ResultColumn(name="steps_to_pass", label="Steps to pass", heading="To pass", decimals=0)

FIELD = ResultColumn(name="field_per_root_watt", label="Field for 1 W", heading="Field", legend="Probe", unit="V/m")
ANTENNA_FIELD = ResultColumn(
    name="antenna_field_per_root_watt", label="Antenna's estimate", heading="By antenna", legend="Antenna", unit="V/m"
)
LOADED_FIELD = ResultColumn(
    name="loaded_field_per_root_watt",
    label="Field for 1 W, with the load",
    heading="By CLF",
    legend="By the loading factor",
    unit="V/m",
)
THEORY_FIELD = ResultColumn(name="theory_field_per_root_watt", label="Theory", heading="By theory", unit="V/m")
FORWARD_POWER = ResultColumn(name="forward_power_w", label="Forward power", heading="Power", unit="W")
AVF = ResultColumn(name="avf", label="Antenna validation factor", heading="AVF", legend="AVF")
INSERTION_LOSS = ResultColumn(
    name="insertion_loss", label="Insertion loss, as a power ratio", heading="IL", legend="Insertion loss"
)
LOADING = ResultColumn(name="loading_factor", label="Loading factor", heading="CLF", legend="Loading factor")
TAU_FROM_LOSS = ResultColumn(name="tau_loss_s", label="τ from the loss", heading="τ", unit="s", prefixed=True)

RADIATED = ResultColumn(
    name="radiated_w", label="Radiated power", heading="By the mean", legend="By the mean", unit="W", prefixed=True
)
RADIATED_BY_MAXIMUM = ResultColumn(
    name="radiated_by_maximum_w",
    label="Radiated power, by the maximum",
    heading="By the maximum",
    legend="By the maximum",
    unit="W",
    prefixed=True,
)
EMITTED_FIELD = ResultColumn(name="field_v_m", label="Field in free space", heading="Field", unit="V/m", prefixed=True)

RADIATED_LEVEL = ResultColumn(name="radiated_dbm", label="Radiated power", heading="Power", unit="dBm", decimals=1)
EMITTED_LEVEL = ResultColumn(
    name="field_dbuv_m", label="Field in free space", heading="Field", legend="By the mean", unit="dBµV/m", decimals=1
)

# Those whose ranges stand on page one.
SUMMED_UP = (SIGMA, FIELD, LOADED_FIELD, FORWARD_POWER, AVF, INSERTION_LOSS, LOADING, RADIATED_LEVEL, EMITTED_LEVEL)
