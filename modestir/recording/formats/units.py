"""Units and S-parameters as files spell them."""

import re

import numpy as np

from modestir._arrays import Array, from_db
from modestir._units import SCALES, plain_unit, scale_of

RATIO = "1"  # the unit of a power ratio
FIELD_UNITS = {"V/m": 1.0, "uV/m": 1e-6, "mV/m": 1e-3, "kV/m": 1e3}  # each may have dB in front
_DIMENSIONS = ("frequency", "time", "power", "voltage")
_OHMS = 50.0
# What 0 dB is in each unit of level: watts, or for plain dB a ratio.
_LEVELS = {"dBm": 1e-3, "dBW": 1.0, "dBuV": 1e-12 / _OHMS, "dBmV": 1e-6 / _OHMS, "dBV": 1 / _OHMS, "dB": 1.0}
_KNOWN = (*SCALES["frequency"], "s", "ms", "us", "ns", "ps", "W", "kW", "mW", "uW", "nW", "pW", "V", "mV", "uV")
_SPELLINGS = {
    unit.lower(): unit for unit in (*_KNOWN, *_LEVELS, "dBuV/m", "dBV/m", "V/m", "deg", "rad", "%", "mag", "ratio")
} | {
    **dict.fromkeys(("sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("volt", "volts"), "V"),
    **dict.fromkeys(("watt", "watts"), "W"),
    **dict.fromkeys(("°", "degree", "degrees", "ang", "phase"), "deg"),
    **dict.fromkeys(("real", "re"), "real"),
    **dict.fromkeys(("imag", "im", "imaginary"), "imag"),
    **dict.fromkeys(("lin", "linmag", "linear"), "mag"),
    **dict.fromkeys(("logmag", "log mag", "log magnitude", "db mag"), "dB"),
    **dict.fromkeys(("lin mag", "linear mag"), "mag"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    **dict(zip(("гц", "кгц", "мгц", "ггц", "мкс", "нс"), ("Hz", "kHz", "MHz", "GHz", "us", "ns"), strict=True)),
    **dict(zip(("дб", "дбм", "вт", "мвт", "в/м", "град"), ("dB", "dBm", "W", "mW", "V/m", "deg"), strict=True)),
    "dbmw": "dBm",
    "dbuvpermeter": "dBuV/m",
}


def complex_of(pairs: Array, form: str) -> Array:
    """A complex column for each two of `pairs`. `form` is "ri", or "ma" or "db" with angles in degrees."""
    if form == "ri":
        return np.ascontiguousarray(pairs).view(complex)
    size = pairs[:, 0::2]
    degrees = pairs[:, 1::2]
    with np.errstate(all="ignore"):
        magnitude = 10 ** (size / 20) if form == "db" else size
        return np.asarray(magnitude * np.exp(1j * np.radians(degrees)))


def parameter_name(receiving: int, sending: int, *, ports: int) -> str:
    between = "_" if ports > 9 else ""  # S1_11 and S11_1 would both be S111
    return f"S{receiving}{between}{sending}"


def known_unit(text: str) -> str:
    """The usual spelling of a unit, or "" if it is none."""
    # A micro sign from a DOS, Mac or unknown code page, or one that was decoded twice.
    text = re.sub("Â[µμ]|Î¼|Î1⁄4|[æ\ufffd]", "u", text.strip().strip("[]()"))
    return _SPELLINGS.get(plain_unit(text).lower(), "")


def dimension_of(unit: str) -> str | None:
    return next((dimension for dimension in _DIMENSIONS if unit in SCALES[dimension]), None)


def to_si(values: Array, unit: str) -> tuple[Array, str]:
    """Values in a linear unit with a prefix as Hz, s, W or V."""
    if (dimension := dimension_of(unit)) is None:
        return values, unit
    scale = scale_of(unit, dimension) or 1.0
    if dimension == "frequency" and scale != 1:
        return np.round(values * scale, 3), "Hz"  # so that 1.1 GHz and 1100 MHz are one number
    return values * scale, next(iter(SCALES[dimension]))


def to_power(values: Array, unit: str) -> tuple[Array, str] | None:
    """Values as watts ("W"), or as a power ratio from dB or a magnitude. dBµV is across 50 Ω."""
    if unit in _LEVELS:
        return from_db(values) * _LEVELS[unit], RATIO if unit == "dB" else "W"
    if unit == "mag":
        return values**2, RATIO
    if unit == "ratio":
        return values, RATIO
    return to_si(values, unit) if dimension_of(unit) == "power" else None
