"""Cable loss, efficiency, cross section and limits against frequency, from a table or a Touchstone file."""

import re
from pathlib import Path

import numpy as np

from modestir._arrays import Array, from_db, to_db
from modestir._errors import refusal
from modestir._units import scale_of
from modestir.model import Curve
from modestir.recording import ReadOptions
from modestir.recording.guessing.column_names import words_of
from modestir.recording.guessing.files import sheet_of
from modestir.recording.guessing.parameters import ports_in
from modestir.recording.guessing.sheet import Column, Sheet, refuse_blank
from modestir.recording.guessing.sparameters import one_sweep, parameters_of
from modestir.recording.recipe.value import Role

# A first row without its frequency reads as a second line of the heading.
_VALUE_IN_HEADING = re.compile(r"(?:[)\]] | (?=-?\d+[.,]\d))(?P<value>-?\d[\d.,]*)$")


def _against_frequency(name: str, data: bytes) -> Sheet:
    sheet = sheet_of(Path(name), data, ReadOptions())
    if sheet.axis != "frequency" or sheet.columns[0].unit != "Hz":
        fact = f"{name}: needs a frequency column with its unit in the heading, like 'frequency (GHz)'."
        raise refusal("bad_table", fact)
    for column in sheet.columns[1:]:
        if stray := _VALUE_IN_HEADING.search(column.name):
            fact = f"{name}: the value {stray['value']} above the first row has no frequency."
            raise refusal("bad_table", fact, "Fill it in.")
    return sheet


def read_curve(name: str, data: bytes, dimension: str, *, is_gain: bool = False, is_new: bool = False) -> Curve:
    """The table in a file, in SI. A level is a loss in dB, unless it `is_gain`. A stored one is not questioned."""
    sheet = _against_frequency(name, data)
    column = _quantity_column(name, sheet)
    if is_new and column.unit == "%" and np.nanmax(column.values) <= 1:
        value = column.values[0]
        fact = f"{name}: '{column.name}' is in per cent, and nowhere above 1. Is {value:g} really {value / 100:g}?"
        advice = "Take the % out of its heading, and write the values as ratios."
        raise refusal("per_cent_or_ratio", fact, advice)
    values = column.values if is_gain and column.unit in ("dB", "") else _convert(name, column, dimension)
    if not np.isfinite(values).all():
        fact = f"{sheet.where(int(np.isfinite(values).argmin()))}: the value is missing."
        raise refusal("bad_table", fact, "Fill it in.")
    frequency = sheet.columns[0].values
    order = np.argsort(frequency)
    order = order[frequency[order] > 0]
    return Curve(tuple(frequency[order].tolist()), tuple(values[order].tolist()), name)


def _quantity_column(name: str, sheet: Sheet) -> Column:
    """S21 in dB, or else the one column beside the frequency."""
    parameter = parameters_of(sheet, None).get(Role.S21)
    if parameter and (sweep := one_sweep(parameter)) is not None:
        return Column("S21", "dB", to_db(np.abs(sweep) ** 2))
    columns = [column for column in sheet.columns[1:] if not column.is_text and column.unit != "deg"]
    if len(columns) > 1 and all(ports_in(column.name) for column in columns):  # magnitudes alone
        columns = [column for column in columns if ports_in(column.name) == (2, 1)]
    if len(columns) != 1 or np.iscomplexobj(columns[0].values):
        raise refusal("bad_table", f"{name}: needs one column beside the frequency, or S21.", "Remove the others.")
    return columns[0]


def _convert(name: str, column: Column, dimension: str) -> Array:
    values = column.values
    unit = column.unit
    if dimension == "level" and unit in ("dB", ""):
        # S21 is a gain. Under any other heading a cable's loss may be written with either sign.
        is_gain = "s 21" in words_of(column.name) or np.nanmedian(values) < 0
        return -values if is_gain else values
    if dimension == "field level" and unit in ("dBuV/m", ""):
        return values
    if dimension == "ratio" and unit == "dB":
        return from_db(values)
    if dimension == "ratio" and unit == "%":
        return values / 100
    if dimension == "ratio" and unit in ("", "ratio"):
        return values
    if dimension == "time" and (scale := scale_of(unit, "time")):
        return values * scale
    if dimension == "area" and not unit:
        stated = [scale_of(word, "area") for word in column.name.translate(str.maketrans("_()[]/", "      ")).split()]
        return values * next(filter(None, stated), 1.0)
    fact = f"{name}: '{unit}' is not the unit of this quantity."
    raise refusal("bad_table", fact, f"Correct the heading of '{column.name}'.")


def read_probe_factors(name: str, data: bytes) -> list[tuple[float, ...]]:
    """Rows of a frequency and the factors of the x, y and z axis, from columns that are headed so."""
    sheet = _against_frequency(name, data)
    axes = []
    for letter in "xyz":
        word = rf"\b[a-z]{{0,2}}{letter}\b"
        found = [c for c in sheet.columns[1:] if not c.is_text and re.search(word, words_of(c.name))]
        if len(found) != 1 or found[0].unit not in ("", "ratio", "dB"):
            fact = f"{name}: needs one column for the {letter} axis, headed like '{letter}' or '{letter} (dB)'."
            raise refusal("bad_table", fact)
        refuse_blank(sheet, found[0])
        axes.append(10 ** (found[0].values / 20) if found[0].unit == "dB" else found[0].values)
    return [tuple(row) for row in np.column_stack([sheet.columns[0].values, *axes]).tolist()]
