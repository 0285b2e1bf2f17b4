"""The kinds of value in a setup file, and the base of its sections."""

from collections.abc import Callable
from datetime import date
from functools import cache, partial
from types import NoneType
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator, ValidationInfo
from pydantic import model_validator as validator

from modestir._errors import ModestirError, refusal, suggest
from modestir._limits import MAX_COUNT
from modestir._messages import Message, problem
from modestir._units import quantity
from modestir.model import Curve


class WrongKeyError(ModestirError):
    """A mistake that a section finds in one `key`, by which its line is found."""

    def __init__(self, message: Message, key: str) -> None:
        super().__init__(message)
        self.key = key


class Range(NamedTuple):
    """A value that is known only to lie between two ends. It is as likely to be a factor above its middle as below."""

    low: float
    high: float

    def at(self, share: float) -> float:
        """From the low end at 0 to the high one at 1. A range that reaches to zero is taken evenly."""
        if self.low > 0:
            return float(self.low * (self.high / self.low) ** share)
        return self.low + (self.high - self.low) * share

    def __str__(self) -> str:
        return f"{self.low!r} to {self.high!r}"


class Section(BaseModel):
    """A table of the setup file. Keys are read in any letter case, and an unknown one is an error."""

    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)

    @validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = field_names(cls)
        lowered = {}
        for written, value in data.items():
            key = written.strip().lower()
            if key not in known:
                raise WrongKeyError(problem("unknown_key", f"unknown key '{written}'.", suggest(key, known)), written)
            if key in lowered:
                raise WrongKeyError(problem("given_twice", f"'{written}' is given twice.", "Remove one."), written)
            lowered[key] = value
        return lowered

    def ranges(self) -> dict[str, Range]:
        """Those of its keys that were given as a range."""
        return {}

    def require(self, what: str, needed: set[str], optional: set[str]) -> None:
        """Refuse a key that is missing for `what`, or that would be silently ignored."""
        if missing := needed - self.model_fields_set:
            raise refusal("missing_key", f"{what} needs {' and '.join(sorted(missing))}.")
        if extra := sorted(self.model_fields_set - needed - optional):
            message = problem("unused_key", f"'{extra[0]}' does not apply to {what}.", "Remove it.")
            raise WrongKeyError(message, extra[0])


@cache
def field_names(kind: type[Section]) -> dict[str, str]:
    """The attribute for each key of a section."""
    return {field.alias or name: name for name, field in kind.model_fields.items()}


@cache
def _keys_and_defaults(kind: type[Section]) -> dict[str, tuple[str, Any]]:
    fields = kind.model_fields.items()
    return {name: (field.alias or name, field.get_default(call_default_factory=True)) for name, field in fields}


def stated(section: Section, *, defaults: bool = False) -> dict[str, Any]:
    """The keys that were given or that differ from their default; with `defaults`, all keys."""
    fields = _keys_and_defaults(type(section))
    given = section.model_fields_set
    keys = {}
    for name, value in vars(section).items():
        key, default = fields.get(name, (name, None))  # a copy may have been given any name
        if defaults or name in given or (value is not default and plain(value) != plain(default)):
            keys[key] = value
    return keys | {key: str(ends) for key, ends in section.ranges().items()}


def plain(value: Any, *, keep: tuple[type, ...] = (), defaults: bool = False) -> Any:
    """A value with only the types of TOML and those to `keep`, and without keys whose value is None."""
    if type(value) in (float, int, str) or isinstance(value, keep):
        return value
    if isinstance(value, list | tuple):
        return [item if type(item) is float else plain(item, keep=keep, defaults=defaults) for item in value]
    if isinstance(value, Section):
        value = stated(value, defaults=defaults)
    if isinstance(value, dict):
        items = value.items() if NoneType in keep else [pair for pair in value.items() if pair[1] is not None]
        return {key: plain(item, keep=keep, defaults=defaults) for key, item in items}
    if isinstance(value, Curve):
        return np.column_stack([value.frequency, value.value]).tolist()
    if isinstance(value, date):
        return value.isoformat()
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _in(dimension: str) -> BeforeValidator:
    return BeforeValidator(partial(quantity, dimension=dimension))


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise refusal("wrong_form", "this must be a whole number.")
    return value


def _is_file_name(value: Any) -> bool:
    """A letter follows its last point, where a number has a digit."""
    return isinstance(value, str) and "." in value and value.rpartition(".")[2][:1].isalpha()


def _tabulated(dimension: str, *, is_gain: bool = False) -> Callable[[Any, ValidationInfo], float | Curve]:
    def convert(value: Any, info: ValidationInfo) -> float | Curve:
        """A constant, a list of [frequency, value] pairs, or the name of a file."""
        if isinstance(value, Curve):
            return value
        if isinstance(value, list):
            if not all(isinstance(pair, list) and len(pair) == 2 for pair in value):
                fact = "this is not a list of [frequency, value] pairs."
                raise refusal("wrong_form", fact, 'Write it as pairs, like [["1 GHz", 0.5], ["2 GHz", 0.7]].')
            pairs = sorted((quantity(f, "frequency"), quantity(v, dimension)) for f, v in value)
            return Curve(tuple(p[0] for p in pairs), tuple(p[1] for p in pairs), f"the table for {info.field_name}")
        try:
            return quantity(value, dimension)
        except ModestirError:
            if not _is_file_name(value):
                raise
        from modestir.setup.tables import read_curve

        context = info.context or {}
        curve = read_curve(value, context["read"](value), dimension, is_gain=is_gain, is_new=context["is_new"])
        if is_gain and not context["is_new"] and max(curve.value) <= 0:  # a recording may hold a gain written as a loss
            return read_curve(value, context["read"](value), dimension)
        return curve

    return convert


_AsPairs = PlainSerializer(lambda value: plain(value))
Word = BeforeValidator(lambda value: " ".join(value.lower().split()) if isinstance(value, str) else value)
Positive = Field(gt=0)
Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0, le=MAX_COUNT)]
Length = Annotated[float, _in("length"), Field(ge=1e-9, le=1e4)]
Depth = Annotated[float, _in("length"), Field(ge=0, le=1e4)]
Area = Annotated[float, _in("area"), Positive]
Volume = Annotated[float, _in("volume"), Positive]
Frequency = Annotated[float, _in("frequency"), Positive]
Time = Annotated[float, _in("time"), Field(ge=0)]
Duration = Annotated[float, _in("time"), Positive]
Power = Annotated[float, _in("power")]
Voltage = Annotated[float, _in("voltage"), Positive]
Conductivity = Annotated[float, _in("conductivity"), Field(ge=0)]
FieldStrength = Annotated[float, _in("field"), Positive]
Resistance = Annotated[float, _in("resistance"), Positive]
Angle = Annotated[float, _in("angle")]
Pressure = Annotated[float, _in("pressure")]
Density = Annotated[float, _in("density")]
Temperature = Annotated[float, _in("temperature")]
Ratio = Annotated[float, _in("ratio"), Field(ge=0)]
Factor = Annotated[float, _in("ratio"), Positive]
Level = Annotated[float, _in("level")]
AreaCurve = Annotated[Any, PlainValidator(_tabulated("area")), _AsPairs]
RatioCurve = Annotated[Any, PlainValidator(_tabulated("ratio")), _AsPairs]
LossCurve = Annotated[Any, PlainValidator(_tabulated("level")), _AsPairs]
GainCurve = Annotated[Any, PlainValidator(_tabulated("level", is_gain=True)), _AsPairs]
FieldLevelCurve = Annotated[Any, PlainValidator(_tabulated("field level")), _AsPairs]
TimeCurve = Annotated[Any, PlainValidator(_tabulated("time")), _AsPairs]
