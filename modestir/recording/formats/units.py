"""Units as files spell them."""

import re

import numpy as np

from modestir._arrays import Array, from_db
from modestir._units import SCALES, plain_unit, scale_of

_OHMS = 50.0
_LEVELS = {"dBm": 1e-3, "dBW": 1.0, "dBuV": 1e-12 / _OHMS, "dBmV": 1e-6 / _OHMS, "dBV": 1 / _OHMS, "dB": 1.0}
_KNOWN = (*SCALES["frequency"], "s", "ms", "us", "ns", "ps", "W", "kW", "mW", "uW", "nW", "pW", "V", "mV", "uV")
_SPELLINGS = {
    unit.lower(): unit for unit in (*_KNOWN, *_LEVELS, "dBuV/m", "V/m", "deg", "rad", "%", "mag", "ratio")
} | {
    **dict.fromkeys(("sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("volt", "volts"), "V"),
    **dict.fromkeys(("watt", "watts"), "W"),
    **dict.fromkeys(("°", "degree", "degrees", "ang", "phase"), "deg"),
    **dict.fromkeys(("real", "re"), "real"),
    **dict.fromkeys(("imag", "im", "imaginary"), "imag"),
    **dict.fromkeys(("lin", "linmag", "linear"), "mag"),
    "logmag": "dB",
    "dbuvpermeter": "dBuV/m",
}


def known_unit(text: str) -> str:
    """The usual spelling of a unit, or "" if it is none."""
    # A micro sign from a DOS, Mac or unknown code page, or one that was decoded twice.
    text = re.sub("Â[µμ]|Î¼|Î1⁄4|[æ\ufffd]", "u", text.strip().strip("[]()"))
    return _SPELLINGS.get(plain_unit(text).lower(), "")


def split_name(name: str) -> tuple[str, str]:
    """A column's name without its unit, and the unit: P (dBm), P [dBm], P_dBm, P/dBm, P in dBm, db:S21."""
    for bracket in re.finditer(r"[(\[]\s*(?:in )?([^()\[\]]+)[)\]]", name):
        if unit := known_unit(bracket[1]):
            return (name[: bracket.start()] + name[bracket.end() :]).strip(), unit
    if (match := re.fullmatch(r"(\w+):(.+)", name)) and (unit := known_unit(match[1])):
        return match[2], unit
    name = re.sub(r"\s*[(\[][-1]?[)\]]", "", name)
    if re.search(r"(?i)[\s_](db)?[uµ]?v[_/]m$|dbm[_/]hz$", name):  # a field or a density: no unit of ours
        return name, ""
    for pattern in (r"(.*?)(?:\s+in\s+|[\s_/,.-]+)([^\s_/,.-]+)", r"(.*?[a-z\d])((?:[kMG]?Hz|dB\w*|°))", r"()(\w\w+)"):
        if (match := re.fullmatch(pattern, name)) and (unit := known_unit(match[2])):
            return match[1], unit
    return name, ""


def dimension_of(unit: str) -> str | None:
    return next((d for d in ("frequency", "time", "power", "voltage") if unit in SCALES[d]), None)


def to_si(values: Array, unit: str) -> tuple[Array, str]:
    """Values in a linear unit with a prefix as Hz, s, W or V."""
    if (dimension := dimension_of(unit)) is None:
        return values, unit
    scale = scale_of(unit, dimension) or 1.0
    if dimension == "frequency" and scale != 1:
        return np.round(values * scale, 3), "Hz"  # so that 1.1 GHz and 1100 MHz are one number
    return values * scale, next(iter(SCALES[dimension]))


def to_power(values: Array, unit: str) -> tuple[Array, str] | None:
    """Values as watts ("W"), or as a power ratio ("1") from dB or a magnitude. dBµV is across 50 Ω."""
    if unit in _LEVELS:
        return from_db(values) * _LEVELS[unit], "1" if unit == "dB" else "W"
    if unit == "mag":
        return values**2, "1"
    if unit == "ratio":
        return values, "1"
    return to_si(values, unit) if dimension_of(unit) == "power" else None
