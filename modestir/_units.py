"""Quantities written with units, such as "14 mm" or "-10 dBm"."""

import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

from modestir._errors import refusal
from modestir._limits import MAX_FREQUENCIES, refuse_beyond

NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"

# Each dimension's units, the SI one first.
SCALES: dict[str, dict[str, float]] = {
    "length": {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "ft": 0.3048},
    "area": {"m2": 1, "cm2": 1e-4, "mm2": 1e-6},
    "volume": {"m3": 1, "l": 1e-3, "cm3": 1e-6},
    "frequency": {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12},
    "time": {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "min": 60, "sec": 1, "second": 1, "seconds": 1},
    "power": {"W": 1, "kW": 1e3, "MW": 1e6, "mW": 1e-3, "uW": 1e-6, "nW": 1e-9, "pW": 1e-12},
    "voltage": {"V": 1, "mV": 1e-3, "uV": 1e-6, "volt": 1, "volts": 1},
    "conductivity": {"S/m": 1, "mS/m": 1e-3, "kS/m": 1e3, "MS/m": 1e6},
    "field": {"V/m": 1, "kV/m": 1e3},
    "resistance": {"Ω": 1, "kΩ": 1e3, "ohm": 1, "ohms": 1, "kohm": 1e3},
    "angle": {"rad": 1, "deg": math.pi / 180, "°": math.pi / 180},
    "pressure": {"Pa": 1, "hPa": 100, "kPa": 1e3, "mbar": 100},
    "density": {"kg/m3": 1, "g/m3": 1e-3},
    "temperature": {"K": 1},
    "ratio": {"": 1, "%": 1e-2},
    "level": {"dB": 1},
    "field level": {"dBuV/m": 1},
}
# Units that are no mere factor: levels above a reference, and temperatures from an offset.
_REFERENCES = {"power": {"dbm": 1e-3, "dbw": 1.0}, "ratio": {"db": 1.0}}
_CELSIUS = {"c", "°c", "degc"}
_PREFIXED_SECONDS = re.compile(r"(?i)^(?:(u)|(m)(?:illi)?|(n)(?:ano)?|(p)(?:ico)?)sec(?:ond)?s?\.?$")


def plain_unit(unit: str) -> str:
    """A unit without its typography: µ as u, ² as 2, and nsec as ns."""
    plain = unit.strip().translate(str.maketrans("µμΜ²³", "uuu23", "^ "))
    return _PREFIXED_SECONDS.sub(r"\1\2\3\4s", re.sub("(?i)^micro(?=sec)", "u", plain))


def scale_of(unit: str, dimension: str) -> float | None:
    """The factor from `unit` to SI. Letter case counts only where it tells two units apart."""
    scales, unit = SCALES[dimension], plain_unit(unit)
    if unit in scales:
        return scales[unit]
    alike = [scale for name, scale in scales.items() if name.lower() == unit.lower()]
    return alike[0] if len(alike) == 1 else None


def quantity(value: object, dimension: str) -> float:
    """A bare number, which is SI, or a string with a unit, as a finite SI value."""
    if isinstance(value, str):
        result = _from_text(value, dimension)
    elif isinstance(value, int | float | Real) and not isinstance(value, bool):  # Real has NumPy's numbers too
        is_huge = isinstance(value, int) and abs(value) >= 1e300  # too large for float()
        result = math.inf if is_huge or abs(float(value)) >= 1e300 else float(value)
    else:
        fact = f"{value!r} is not {_a(dimension)}."
        raise refusal("bad_quantity", fact, "Write a number, or a number and unit in quotes.")
    if not math.isfinite(result):
        raise refusal("bad_quantity", f"{value!r} is not a finite number.")
    return result


def in_si(value: Any, dimension: str) -> Any:
    """A text with its unit as a number, also within a list. Anything else, such as an array, stays as it is."""
    if isinstance(value, str):
        return quantity(value, dimension)
    if isinstance(value, list | tuple) and any(isinstance(item, str) for item in value):
        return tuple(in_si(item, dimension) for item in value)
    return value


def frequencies_in_si(value: Any) -> Any:
    """As `in_si`, but a text may also be a list or a range, like "1GHz:18GHz:69"."""
    if not isinstance(value, str):
        return in_si(value, "frequency")
    found = frequency_list(value)
    return found if len(found) > 1 else found[0]


def read_units(instance: object, **dimensions: str) -> None:
    """Put SI in place of each text with a unit, in the named fields of a frozen dataclass."""
    for name, dimension in dimensions.items():
        object.__setattr__(instance, name, in_si(getattr(instance, name), dimension))


def _a(dimension: str) -> str:
    return f"an {dimension}" if dimension.startswith("a") else f"a {dimension}"


def _from_text(text: str, dimension: str) -> float:
    if match := re.fullmatch(rf"\s*({NUMBER})\s*(.*?)\s*", text.replace("−", "-")):
        digits, unit = match.groups()
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
            fact = f"the comma in '{text}' may mark decimals or thousands."
            raise refusal("ambiguous_comma", fact, "Use a decimal point.")
        number = float(digits.replace(",", "."))
        if (scale := scale_of(unit, dimension) if unit else 1.0) is not None:
            return float(f"{number * scale:.15g}")  # so that "14 mm" is exactly 0.014
        if (reference := _REFERENCES.get(dimension, {}).get(unit.lower())) and number < 3000:
            return float(reference * 10 ** (number / 10))
        if dimension == "temperature" and plain_unit(unit).lower() in _CELSIUS:
            return number + 273.15
    units = [name for name in SCALES[dimension] if name] + {"power": ["dBm"], "temperature": ["°C"]}.get(dimension, [])
    fact = f"'{text}' is not {_a(dimension)}."
    raise refusal("bad_quantity", fact, f"Write a number and one of: {', '.join(units)}.")


def frequency_list(value: object) -> tuple[float, ...]:
    """Frequencies in Hz from "start:stop:points", "start:stop:points:log", a comma-separated string or a list."""
    if isinstance(value, str) and ":" in value:
        found = _frequency_range(value)
    else:
        items = value.split(",") if isinstance(value, str) else value if isinstance(value, list | tuple) else [value]
        refuse_beyond("the number of frequencies", len(items), MAX_FREQUENCIES)
        found = [quantity(item, "frequency") for item in items]
    if not found or min(found) < 1e3:
        fact = f"{value!r} must list frequencies of 1 kHz or more."
        raise refusal("unit_missing", fact, "A bare number is in Hz: write 18GHz.")
    return tuple(found)


def _frequency_range(text: str) -> list[float]:
    start, stop, points, is_logarithmic = range_parts(text, "1GHz:18GHz:69")
    first, last = quantity(start, "frequency"), quantity(stop, "frequency")
    if not 1 <= points <= MAX_FREQUENCIES or last < first or (points == 1) != (first == last):
        raise refusal("bad_quantity", f"'{text}' needs a stop above its start and 2 to {MAX_FREQUENCIES:,} points.")
    return spaced(first, last, points, is_logarithmic=is_logarithmic)


def range_parts(text: str, example: str) -> tuple[str, str, int, bool]:
    """Of "start:stop:points", and whether ":log" follows."""
    match = re.fullmatch(r"([^:]*):([^:]*):\s*([0-9]{1,99})\s*(:\s*log\s*)?", text, re.IGNORECASE)
    if match is None:
        advice = f"Write it like {example}, or {example}:log for equal ratios."
        raise refusal("bad_quantity", f"'{text}' is not start:stop:points.", advice)
    return match[1], match[2], int(match[3]), bool(match[4])


def spaced(start: float, stop: float, points: int, *, is_logarithmic: bool) -> list[float]:
    steps = max(points - 1, 1)
    if not is_logarithmic:
        return [start + (stop - start) * i / steps for i in range(points)]
    if min(start, stop) <= 0:
        raise refusal("bad_quantity", "equal ratios need a start and a stop above zero.")
    return [float(f"{start * (stop / start) ** (i / steps):.15g}") for i in range(points)]


def span(frequencies: Iterable[float]) -> str:
    """Like "69 frequencies from 1 GHz to 18 GHz"."""
    known = [float(each) for each in frequencies if math.isfinite(each)]
    if len(known) < 2:
        return f"at {pretty(known[0], 'Hz')}" if known else "no frequency"
    return f"{len(known)} frequencies from {pretty(min(known), 'Hz')} to {pretty(max(known), 'Hz')}"


def hours_and_minutes(seconds: float) -> str:
    hours, minutes = divmod(max(round(seconds / 60), 1), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def pretty(value: float, unit: str, digits: int = 4) -> str:
    """An SI value with the prefix that suits it: 1.8e10 Hz as "18 GHz"."""
    if not math.isfinite(value) or value == 0:
        return f"{value:g} {unit}"
    power = min(max(math.floor(math.log10(abs(value)) / 3 + 1e-9), -4), 4)
    rounded = float(f"{value / 1000.0**power:.{digits}g}")  # so that two digits of 100 are not 1e+02
    return f"{rounded:.{max(digits, 4)}g} {'pnµm kMGT'[power + 4].strip()}{unit}"
