"""The sections of a chamber's validation: its rules and conventions, and the field probe's certificate."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from modestir._arrays import Array
from modestir._errors import refusal
from modestir._units import quantity
from modestir.model import Curve
from modestir.model import sampling_rules as rules
from modestir.model.curve import value_at
from modestir.setup import fields as f
from modestir.setup.fields import Section

IEC = "iec-61000-4-21"
MIL = "mil-std-461g"
_SPELLINGS = {"iec": IEC, "iec61000421": IEC, "61000421": IEC, "mil": MIL, "rs103": MIL}
_SPELLINGS |= dict.fromkeys(("milstd461g", "milstd461", "mil461g", "mil461", "461g", "461"), MIL)
_IEC_LIMIT_DB = Curve((100e6, 400e6), (4.0, 3.0), "the limit")
_LIKELY_FACTORS = (0.2, 5.0)  # a certificate's factor outside these is in dB, or in another column
_BANDS = 4


def rules_named(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if (name := _SPELLINGS.get("".join(filter(str.isalnum, value.lower())))) is None:
        raise refusal("unknown_name", f"there are no rules '{value}'.", f"Choose from: {IEC}, {MIL}.")
    return name


def _by_band(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return [value] * _BANDS
    if len(value) != _BANDS:
        raise refusal("wrong_form", "this needs one number, or one for each of the four bands, like [50, 18, 12, 12].")
    return value


_Steps = Annotated[f.Count, Field(ge=2, le=3600)]


class ValidationSection(Section):
    rules: Annotated[Literal["iec-61000-4-21", "mil-std-461g"], BeforeValidator(rules_named)] = "iec-61000-4-21"
    start: f.Frequency | None = None
    stop: f.Frequency | None = None
    locations: Annotated[f.Count, Field(ge=1, le=99)] | None = None
    steps: Annotated[tuple[_Steps, ...], BeforeValidator(_by_band)] | None = None
    tuner_steps: Annotated[f.Count, Field(le=3600)] | None = None

    limit_db: f.LossCurve = _IEC_LIMIT_DB
    excursions: f.Count = 3
    excursion_db: Annotated[f.Level, Field(ge=0)] = 1.0
    octave: Annotated[Literal["sliding", "fixed"], f.Word] = "sliding"
    small_sample_factor: Annotated[f.Factor, Field(ge=1, le=2)] = 1.0
    input_power: Annotated[Literal["forward", "net"], f.Word] = "forward"
    tuner_threshold: Annotated[f.Factor, Field(lt=1)] | None = None

    field: f.FieldStrength | None = None
    pulse_width: Annotated[f.Duration, Field(lt=1)] | None = None
    max_loading: Annotated[f.Factor, Field(ge=1)] | None = None
    distance: f.Length = 3.0
    directivity: Annotated[f.Factor, Field(ge=1)] = 1.7
    emitter_radius: f.Length | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.stop and not (self.start and self.start <= self.stop):
            raise refusal("missing_key", "stop needs a start that is not above it.")
        if self.emitter_radius and "directivity" in self.model_fields_set:
            raise refusal("unused_key", "emitter_radius and directivity cannot both be given.", "Remove one of them.")
        return self

    @property
    def is_iec(self) -> bool:
        return self.rules == IEC

    @property
    def locations_asked(self) -> int:
        """By the rules: the corners of the working volume, or the one place of the test."""
        return self.locations or (rules.IEC_LOCATIONS if self.is_iec else 1)

    def frequencies(self) -> list[float] | None:
        """The rules' own, if the range is given."""
        if not (self.start and self.stop):
            return None
        spaced = rules.iec_frequencies if self.is_iec else rules.mil_frequencies
        return [float(each) for each in spaced(self.start, self.stop)]

    def steps_at(self, frequency: Array, start: float) -> Array:
        if self.is_iec:
            return np.asarray(np.array(self.steps or rules.IEC_STEPS)[rules.iec_band(frequency, start)])
        return np.asarray(np.array(self.steps or rules.MIL_STEPS)[rules.mil_band(frequency)])

    def limit_at(self, frequency: Array) -> Array:
        """In dB. A table stays level beyond its ends."""
        if isinstance(self.limit_db, Curve):
            frequency = np.clip(frequency, self.limit_db.frequency[0], self.limit_db.frequency[-1])
        return value_at(self.limit_db, frequency)


def _factor(value: Any) -> float:
    """Of a field, so that 1 dB is 1.12."""
    if isinstance(value, str) and value.strip().lower().endswith("db"):
        return float(10 ** (quantity(value, "level") / 20))
    return quantity(value, "ratio")


class ProbeSection(Section):
    """Each of `factors` is a frequency and what multiplies the readings of the x, y and z axis there."""

    factors: tuple[tuple[float, float, float, float], ...] = ()

    @field_validator("factors", mode="before")
    @classmethod
    def _rows(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str):
            from modestir.setup.tables import read_probe_factors

            rows = read_probe_factors(value, (info.context or {})["read"](value))
        elif isinstance(value, list) and all(isinstance(row, list) and len(row) == 4 for row in value):
            rows = [(quantity(row[0], "frequency"), *map(_factor, row[1:])) for row in value]
        else:
            advice = 'Write rows of a frequency and three factors, like [["1 GHz", 1.02, 0.98, 1.05]].'
            raise refusal("wrong_form", "this is no table of factors.", advice)
        low, high = _LIKELY_FACTORS
        if odd := [factor for row in rows for factor in row[1:] if not low <= factor <= high]:
            fact = f"{odd[0]:g} cannot be a probe's factor, which is near 1."
            raise refusal("unit_missing", fact, "If it is in dB, say so.")
        return sorted(rows)

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if self.factors:
            self.at(np.array([self.factors[0][0]]))
        return self

    def at(self, frequency: Array) -> Array:
        """With the shape (axis, frequency)."""
        if not self.factors:
            return np.ones((3, frequency.size))
        known, *axes = zip(*self.factors, strict=True)
        return np.array([value_at(Curve(known, axis, "the probe's certificate"), frequency) for axis in axes])
