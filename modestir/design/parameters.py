"""A number of a setup that is varied or solved for."""

from dataclasses import dataclass
from typing import Any, Self

from modestir._errors import refusal
from modestir._units import pretty
from modestir.setup import Setup
from modestir.setup.key_paths import steps_to

_UNITS = {
    **dict.fromkeys(("size", "radius", "side", "width", "height", "length", "thickness", "pitch"), "m"),
    **dict.fromkeys(("cross_section", "area", "surface_area"), "m²"),
    **{"volume": "m³", "conductivity": "S/m", "loads": "Ω", "field": "V/m", "power": "W"},
    **{"angle": "rad", "azimuth": "rad", "least_se_db": "dB", "longest_tau": "s"},
}
_PREFIXED = ("m", "S/m", "Ω", "V/m", "W", "s")


@dataclass(frozen=True)
class Parameter:
    path: str
    unit: str
    is_whole: bool  # as a count is

    @classmethod
    def of(cls, setup: Setup, path: str) -> Self:
        steps = steps_to(setup, path)
        keys = [step.key for step in steps if isinstance(step.key, str)]
        unit = "s" if keys == ["pulse", "width"] else _UNITS.get(keys[-1], "")
        return cls(path, unit, is_whole=type(steps[-1].value) is int)

    def value_in(self, setup: Setup) -> float:
        value = setup.value_at(self.path)
        if isinstance(value, tuple) and value and isinstance(value[0], float) and len(set(value)) == 1:
            return value[0]  # one pitch for the columns and the rows
        if isinstance(value, bool) or not isinstance(value, int | float):
            advice = "Name one number that the setup has, like seam.width or cavity.size.0."
            raise refusal("not_a_number", f"{self.path} is not one number.", advice)
        return value

    def read(self, setup: Setup, written: Any) -> float:
        """A number, or a text with its unit, in SI."""
        return self.value_in(setup.with_value(self.path, written.strip() if isinstance(written, str) else written))

    def set_to(self, setup: Setup, value: float) -> Setup:
        return setup.with_value(self.path, round(value) if self.is_whole else value)

    def as_text(self, value: float, digits: int = 4) -> str:
        if self.is_whole:
            return str(round(value))
        return pretty(value, self.unit, digits) if self.unit in _PREFIXED else f"{value:.{digits}g} {self.unit}".strip()

    def in_words(self, value: float) -> str:
        return f"{self.path} = {self.as_text(value)}"
