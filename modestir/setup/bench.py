"""The sections that describe the bench: measurement, instruments, signal path, corrections and uncertainties."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from modestir._arrays import Array, to_dbm
from modestir._errors import refusal
from modestir._units import frequency_list, quantity
from modestir.model import Curve
from modestir.model.curve import value_at, values_of
from modestir.setup import fields as f
from modestir.setup.commands import CommandsSection as CommandsSection
from modestir.setup.commands import GeneratorCommands, ReceiverCommands, step_rounding_deg, with_ready_commands
from modestir.setup.commands import Line as Line
from modestir.setup.fields import Section


def _not_negative(value: Any) -> Any:
    if values_of(value).min() < 0:
        raise refusal("wrong_sign", "this must be a positive number of dB.", "Write 30, not -30.")
    return value


def _amplifies(value: Any) -> Any:
    """An amplifier's sweep may fall below 0 dB outside its band."""
    if not isinstance(value, Curve):
        return _not_negative(value)
    if max(value.value) <= 0 and min(value.value) < 0:
        advice = "Write a gain as 30, not -30, and sweep an amplifier from port 1 to port 2."
        raise refusal("wrong_sign", f"{value.name} holds a loss at every frequency, and no gain.", advice)
    return value


Decibels = Annotated[f.LossCurve, AfterValidator(_not_negative)]


class PathSection(Section):
    """In the signal's order: source, amplifier, transmit attenuator, coupler, cavity, receive attenuator, receiver."""

    amplifier_db: Annotated[f.GainCurve, AfterValidator(_amplifies)] = 0.0
    transmit_attenuator_db: Decibels = 0.0
    coupling_db: Decibels = 0.0
    receive_attenuator_db: Decibels = 0.0


def to_antenna_db(path: PathSection, frequency: Array) -> Array:
    """The gain from the source to the transmitting antenna, cables apart."""
    return value_at(path.amplifier_db, frequency) - value_at(path.transmit_attenuator_db, frequency)


def to_receiver_db(path: PathSection, frequency: Array) -> Array:
    """The gain from the source to the receiver with the cables joined, less their own loss."""
    return to_antenna_db(path, frequency) - value_at(path.receive_attenuator_db, frequency)


Input = Literal["instruments", "cables", "efficiency", "volume", "time", "shielding", "probe"]
# The half-width of each over its standard deviation: GUM 4.3.7 and 4.3.9, and the arcsine law of a mismatch.
_DIVISORS = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "u-shaped": math.sqrt(2)}
_ALIASES = {"uniform": "rectangular", "gaussian": "normal", "ushaped": "u-shaped", "u shaped": "u-shaped"}


def _relative(text: str, db_per_decade: int = 10) -> float:
    """A half-width as a relative one, which is also that of the natural logarithm."""
    digits = re.fullmatch(r"\s*(?:±|\+/?-)?(.*?)(dB|%)\s*", text, re.IGNORECASE)
    if digits is None:
        raise refusal("unit_missing", f"'{text}' could be in dB or per cent.", 'Say which, like "0.5 dB" or "3 %".')
    number = quantity(digits[1], "ratio")
    if number < 0:
        raise refusal("wrong_sign", f"'{text}' is a half-width, and cannot be negative.")
    return number / 100 if digits[2] == "%" else number * math.log(10) / db_per_decade


def _has_its_unit(text: str) -> str:
    _relative(text)
    return text.strip().removeprefix("±").removeprefix("+/-").removeprefix("+-").strip()


def _as_table(value: Any) -> Any:
    """One value stands at the frequency 0, which no table has."""
    if not isinstance(value, list):
        return [(0.0, str(value))]
    if not value or not all(isinstance(pair, list) and len(pair) == 2 for pair in value):
        fact = "this is not a list of [frequency, value] pairs."
        raise refusal("wrong_form", fact, 'Write it as pairs, like [["1 GHz", "0.3 dB"], ["18 GHz", "0.8 dB"]].')
    return sorted((quantity(frequency, "frequency"), str(text)) for frequency, text in value)


def _distribution(value: Any) -> Any:
    return _ALIASES.get(word := " ".join(value.lower().split()), word) if isinstance(value, str) else value


class UncertaintySection(Section):
    """`value` is the half-width of the distribution; of a normal one, `coverage_factor` standard deviations."""

    name: str = ""
    of: Annotated[Input, f.Word]
    value: Annotated[
        tuple[tuple[float, Annotated[str, AfterValidator(_has_its_unit)]], ...], BeforeValidator(_as_table)
    ]
    distribution: Annotated[Literal["normal", "rectangular", "triangular", "u-shaped"], BeforeValidator(_distribution)]
    coverage_factor: Annotated[f.Factor, Field(le=6)] = 2.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.distribution != "normal":
            self.require(f"a {self.distribution} distribution", {"of", "value", "distribution"}, {"name"})
        _ = self.half_width
        return self

    @property
    def divisor(self) -> float:
        return _DIVISORS.get(self.distribution, self.coverage_factor)

    @property
    def half_width(self) -> float | Curve:
        """Relative, of the power or of the quantity."""
        frequencies, texts = zip(*self.value, strict=True)
        widths = tuple(_relative(text, 20 if self.of == "probe" else 10) for text in texts)  # a probe reads a field
        if frequencies == (0,):
            return widths[0]
        return Curve(frequencies, widths, f"the uncertainty of {self.name or self.of}")


_ROUNDING = 1e-9  # relative; the same power in two units may differ by this
_LOWEST_LOSS_DB = -0.5  # a loss below this has the wrong sign
BY_HAND = "manual"  # the driver of a stirrer that the operator turns
TEMPLATE = "template"  # the driver of an instrument whose commands the setup gives
TEMPLATE_METER = "template-meter"  # the same of a power meter, which shares its role with the analyser


def _watts(value: float) -> float:
    if value <= 0:
        fact = "a power without a unit is in watts and must be above zero."
        raise refusal("unit_missing", fact, 'Write a level like "-10 dBm".')
    return value


def _fraction(value: Any) -> Any:
    """An uncertainty in dB is the fraction that it adds."""
    return quantity(value, "ratio") - 1 if isinstance(value, str) and value.lower().rstrip().endswith("db") else value


Watts = Annotated[f.Power, AfterValidator(_watts)]
Fraction = Annotated[f.Ratio, BeforeValidator(_fraction), Field(lt=1)]
ProcedureName = Literal["loss", "decay", "shielding", "sparameters", "validation"]  # those of acquisition.procedures
Procedure = Annotated[ProcedureName, f.Word]


MAX_POSITIONS = 3600  # a tenth of a degree apart


class MeasurementSection(Section):
    frequencies: Annotated[tuple[float, ...], BeforeValidator(lambda value: sorted(set(frequency_list(value))))]
    procedures: Annotated[tuple[Procedure, ...], Field(min_length=1)] = ("loss", "decay")
    positions: Annotated[f.Count, Field(ge=1, le=MAX_POSITIONS)] = 200
    stirring: Annotated[Literal["stepped", "continuous"], f.Word] = "stepped"
    power: Watts = 1e-3
    max_power: Watts = 1e-2
    target_uncertainty: Annotated[Fraction, f.Positive] | None = None
    repeat_reference: bool = False
    bandwidth: f.Frequency = 1e5
    sweep_time: f.Duration = 0.01
    burst: f.Duration = 1e-6
    decay_time: f.Duration | None = None
    decay_receiver: Annotated[Literal["oscilloscope", "analyser"], f.Word] = "oscilloscope"
    decay_bandwidth: f.Frequency = 8e6
    samples: Annotated[f.Count, Field(ge=101, le=100_001)] = 1000
    averages: Annotated[f.Count, Field(ge=1, le=65_536)] = 64

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.power > self.max_power * (1 + _ROUNDING):
            power, ceiling = to_dbm(self.power), to_dbm(self.max_power)
            fact = f"power ({power:.1f} dBm) is above the ceiling max_power ({ceiling:.1f} dBm)."
            advice = "Lower it, or raise the ceiling if the bench can take that. A bare number is in watts."
            raise refusal("above_ceiling", fact, advice)
        if len(set(self.procedures)) < len(self.procedures):
            raise refusal("given_twice", "'procedures' lists a procedure twice.", "Remove one.")
        if "sparameters" in self.procedures and {"loss", "decay"} & set(self.procedures):
            advice = "Record loss and decay in a session of their own."
            raise refusal("conflicting_keys", "sparameters gives Q and τ by itself.", advice)
        if "validation" in self.procedures:
            if len(self.procedures) > 1:
                advice = "Record the others in a session of their own."
                raise refusal("conflicting_keys", "a validation gives Q by itself.", advice)
            if given := sorted(self.model_fields_set & {"positions", "target_uncertainty"}):
                raise refusal("unused_key", "a validation takes its steps from [validation].", f"Remove {given[0]}.")
            if self.stirring == "continuous":
                fact = "a probe is too slow for a turning stirrer."
                raise refusal("conflicting_keys", fact, 'Set stirring = "stepped".')
        if self.stirring == "continuous" and self.target_uncertainty:
            raise refusal("conflicting_keys", "target_uncertainty needs stepped stirring.")
        return self


Terminator = Annotated[str, Field(pattern=r"^[\r\n\x00]{1,2}$")]
_FRAMING_KEYS = ("data_bits", "parity", "stop_bits", "flow_control")
LINE_KEYS = ("termination", "write_termination", "read_termination", "baud_rate", *_FRAMING_KEYS)


def _stop_bits(value: float) -> float:
    if value not in (1, 1.5, 2):
        raise refusal("wrong_value", "this must be 1, 1.5 or 2.")
    return value


class InstrumentSection(Section):
    address: Line | None = None
    driver: Annotated[str, f.Word] | None = None
    timeout: f.Duration = 5.0
    termination: Terminator | None = None
    baud_rate: Annotated[f.Count, f.Positive] | None = None
    write_termination: Terminator | None = None
    read_termination: Terminator | None = None
    data_bits: Annotated[f.Count, Field(ge=5, le=8)] | None = None
    parity: Annotated[Literal["none", "odd", "even"], f.Word] | None = None
    stop_bits: Annotated[float, AfterValidator(_stop_bits)] | None = None
    flow_control: Annotated[Literal["none", "xon/xoff", "rts/cts", "dtr/dsr"], f.Word] | None = None

    @model_validator(mode="after")
    def _framing_needs_a_serial_line(self) -> Self:
        if (self.address or "").upper().startswith(("TCPIP", "GPIB", "USB")):
            for key in _FRAMING_KEYS:
                if getattr(self, key) is not None:
                    fact = f"{key} is for a serial port, and {self.address} is not one."
                    raise refusal("unused_key", fact, "Remove it.")
        return self


class ReceiverSection(InstrumentSection):
    max_input: Watts | None = None
    sensor: Annotated[f.Count, Field(ge=1, le=4)] = 1  # a power meter's input


def _has_one_driver(driver: str | None, commands: object) -> None:
    if commands and driver not in (None, TEMPLATE, TEMPLATE_METER):
        raise refusal("unused_key", f"the driver {driver} has commands of its own.", "Remove driver, or commands.")


class GeneratorSection(InstrumentSection):
    commands: GeneratorCommands | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _has_one_driver(self.driver, self.commands)
        return self


class AnalyserSection(ReceiverSection):
    commands: ReceiverCommands | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _has_one_driver(self.driver, self.commands)
        if self.commands and self.sensor != 1:
            raise refusal("unused_key", "sensor has no effect on commands.", "Remove it, and name the input in them.")
        return self


def driver_name(config: InstrumentSection) -> str | None:
    """The driver that a section names, or that its commands call for."""
    commands = getattr(config, "commands", None)
    if isinstance(commands, ReceiverCommands):
        return TEMPLATE_METER if commands.read else TEMPLATE
    return config.driver or (TEMPLATE if commands else None)


class OscilloscopeSection(InstrumentSection):
    channel: Annotated[f.Count, Field(ge=1, le=8)] = 1
    trigger_channel: Annotated[f.Count, Field(ge=1, le=8)] = 2
    trigger_level: f.Voltage = 1.0


class StirrerSection(InstrumentSection):
    device: Annotated[str, Field(pattern=r"^[0-9A-Za-z]{1,6}$"), BeforeValidator(str)] | None = None
    settling_time: f.Time = 0.5
    revolution_time: f.Duration = 30.0
    tolerance: Annotated[f.Angle, Field(gt=0, le=0.2)] = math.radians(0.6)
    commands: CommandsSection | None = None

    @model_validator(mode="before")
    @classmethod
    def _ready_commands(cls, data: Any) -> Any:
        return with_ready_commands(data)

    @model_validator(mode="after")
    def _can_arrive(self) -> Self:
        if self.commands and (miss := step_rounding_deg(self.commands)) > math.degrees(self.tolerance):
            fact = f"a move in steps misses an angle by up to {miss:.2g}°, which is more than tolerance."
            raise refusal("conflicting_keys", fact, "Raise that.")
        return self

    @model_validator(mode="after")
    def _a_hand_has_no_link(self) -> Self:
        if self.driver == BY_HAND and (self.address or self.commands):
            fact = "a stirrer that is turned by hand has no address and no commands."
            raise refusal("unused_key", fact, "Remove them.")
        return self


class InstrumentsSection(Section):
    visa: Line = "@py"
    gpib_adapter: Line | None = None
    generator: GeneratorSection = Field(default_factory=GeneratorSection)
    analyser: AnalyserSection = Field(default_factory=AnalyserSection)
    forward: AnalyserSection | None = None
    reflected: AnalyserSection | None = None
    oscilloscope: OscilloscopeSection = Field(default_factory=OscilloscopeSection)
    network_analyser: ReceiverSection = Field(default_factory=ReceiverSection)
    probe: InstrumentSection = Field(default_factory=InstrumentSection)
    stirrer: StirrerSection = Field(default_factory=StirrerSection)
    outer_stirrer: StirrerSection = Field(default_factory=StirrerSection)


class DetectorSection(Section):
    law: Annotated[Literal["square-law", "linear"], f.Word] | None = None
    limit: f.Voltage = 5e-3
    rise_time: f.Time = 0.0
    sensitivity: Annotated[float, Field(gt=0)] = 30.0  # V/W into 50 Ω, of a Schottky diode with 1.3 kΩ
    max_input: Watts | None = None


def _a_loss(value: Any) -> Any:
    if values_of(value).min() < _LOWEST_LOSS_DB:
        raise refusal("wrong_sign", "a loss must be positive.", "Write 3, not -3.")
    return value


class CorrectionsSection(Section):
    cable_loss_db: Annotated[f.LossCurve, AfterValidator(_a_loss)] = 0.0
    transmit_cable_db: Annotated[f.LossCurve, AfterValidator(_a_loss)] = None
    uncertainty_db: Annotated[f.Level, Field(ge=0)] = 0.0
    tau_uncertainty: Fraction = 0.0
    reference: Annotated[Literal["through", "setup"], f.Word] = "through"
    antenna_distance: f.Length | None = None

    @model_validator(mode="after")
    def _has_a_loss_to_use(self) -> Self:
        if self.reference == "setup" and "cable_loss_db" not in self.model_fields_set:
            fact = 'reference = "setup" needs cable_loss_db.'
            raise refusal("missing_key", fact, "Add it, as 0 if the cables lose nothing.")
        return self


class SimulationSection(Section):
    """Where the simulated chamber differs from the setup. No reduction reads this."""

    conductivity: Annotated[f.Conductivity, f.Positive] | None = None
    efficiency: Annotated[f.Factor, Field(le=1)] | None = None
    absorption: f.Area | None = None
    stirrer_speed: f.Factor = 1.0
    cable_loss_db: Annotated[f.Level, Field(ge=0)] = 2.0
    noise_figure_db: f.Level = 14.0
    drift_db_per_hour: f.Level = 0.0
    weak_axis_db: Annotated[f.Level, Field(ge=0)] = 0.0
