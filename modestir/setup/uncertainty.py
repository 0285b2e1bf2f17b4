"""A contribution to the uncertainty that does not come from the data: a type B evaluation, in the GUM's words."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from modestir._errors import refusal
from modestir._units import quantity
from modestir.model import Curve
from modestir.setup import fields as f
from modestir.setup.fields import Section

Input = Literal["instruments", "cables", "efficiency", "volume", "time", "shielding", "probe"]
# The half-width of each over its standard deviation: GUM 4.3.7 and 4.3.9, and the arcsine law of a mismatch.
_DIVISORS = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "u-shaped": math.sqrt(2)}
_ALIASES = {"uniform": "rectangular", "gaussian": "normal", "ushaped": "u-shaped", "u shaped": "u-shaped"}


def _relative(text: str, db_per_decade: int = 10) -> float:
    """A half-width as a relative one, which is also that of the natural logarithm."""
    digits = re.fullmatch(r"\s*(?:±|\+/?-)?(.*?)(dB|%)\s*", text, re.IGNORECASE)
    if digits is None:
        raise refusal("unit_missing", f"'{text}' may be in dB or a share.", 'Say which, like "0.5 dB" or "3 %".')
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
        fact = "this is no table."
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
