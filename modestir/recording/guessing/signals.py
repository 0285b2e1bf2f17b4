"""Which columns are the received signal, their values as power, and the losses and gains that the user names."""

import re
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, from_db
from modestir._errors import refusal
from modestir._messages import option
from modestir.recording.formats.units import dimension_of, to_power
from modestir.recording.guessing.column_names import listed, words_of
from modestir.recording.guessing.parameters import DERIVED, part_of, ports_in
from modestir.recording.guessing.roles import Role, Roles, is_one_position, is_reflection, without_position
from modestir.recording.guessing.sheet import Column, Sheet, refuse_blank
from modestir.recording.options import POOL, ReadAs, ReadOptions, column_option, unit_option

_PHASE_UNITS = ("deg", "rad", "real", "imag")
MOST_UNNAMED_TRACES = 4  # more like traces than this are positions; fewer may be different quantities
_FADE = 2.0  # a stirred signal changes by more than this factor, and a level that is set does not
_SIGNAL_WORDS = r"((p|power|level|rec|recv|rcv|rcvd|received?|receiver|rx|prx|prec|p ?r|s 21|signal|mag) ?)+"
_HIGHEST_POWER = 1e12  # above this, the number or its unit is wrong
_UNITS_OF_TRACES = unit_option("V") + " for a detector, or " + unit_option("dBm")
_UNITS_OF_POWERS = (
    unit_option("dBm") + " or dB, " + unit_option("ratio") + " for |S|², or " + unit_option("mag") + " for |S|"
)


def correction_roles(roles: Roles) -> Roles:
    return {role: roles[role] for role in (Role.LOSS, Role.GAIN) if role in roles}


def restoring_factor(sheet: Sheet, corrections: Roles) -> Array:
    """What undoes the losses and gains between the two powers. A loss may be written with either sign."""
    total_db = np.zeros(sheet.columns[0].values.size)
    for role, columns in corrections.items():
        for column in columns:
            if column.is_text or column.unit not in ("dB", ""):
                fact = f"{sheet.path}: a {role} is in dB, and '{column.name}' is not."
                raise refusal("bad_correction", fact, "Name another column.")
            refuse_blank(sheet, column)
            is_negated = role is Role.GAIN or np.median(column.values) < 0
            total_db += -column.values if is_negated else column.values
    return from_db(total_db)


class Power(NamedTuple):
    values: Array
    unit: str  # "W", or that of a ratio


def candidates(roles: Roles) -> list[Column]:
    """The columns that may be the received signal."""
    others = [column for column in roles.get(Role.OTHER, []) if _may_be_a_level(column)]
    if wide := [column for column in others if is_one_position(column)]:
        return wide
    levels = [column for column in others if _is_level(column)]
    if received := [column for column in roles.get(Role.RECEIVED, []) if _may_be_a_level(column)]:
        return received + [column for column in levels if _rivals(column, received[0])]
    return levels + roles.get(Role.MAXIMUM, []) or others


def received_columns(sheet: Sheet, roles: Roles, options: ReadOptions) -> list[Column]:
    """The received signal: one column, or one for each position."""
    is_stated = Role.RECEIVED in options.columns
    found = roles.get(Role.RECEIVED, []) if is_stated else candidates(roles)
    reflections = [column for column in found if is_reflection(column)] if found else roles.get(Role.REFLECTION, [])
    if reflections and sheet.axis == Role.TIME and options.kind != ReadAs.LOSS:
        found = found or reflections  # its echo decays like any other
    elif reflections:
        fact = f"{sheet.path}: '{reflections[0].name}' is a reflection, not a received power."
        raise refusal("only_a_reflection", fact, "Record S21, or save the reflection with its phase for τ.")
    is_pair = {"real", "imag"} <= {column.unit for column in sheet.columns}
    if not found and (is_pair or any(np.iscomplexobj(column.values) for column in sheet.columns)):
        fact = f"{sheet.path}: its complex values are not named."
        raise refusal("unnamed_complex", fact, "If they are S21, add " + option("as", "sparameters") + ".")
    if not found:
        fact = f"{sheet.path}: none of {listed(list(sheet.columns))} is headed as a received signal."
        raise refusal("no_signal", fact, "Name it with " + column_option("received") + ".")
    if sheet.axis != Role.TIME and (part := next(filter(_is_one_part, found), None)):
        fact = f"{sheet.path}: '{part.name}' takes both signs, as a real or an imaginary part does. It is no power."
        advice = "Head the two parts like 'S21 real' and 'S21 imag', and name neither as the received signal."
        raise refusal("one_part_only", fact, advice)
    if len(found) > 1 and not (is_stated or options.pool or are_positions(found)):
        first = column_option(Role.RECEIVED, found[0].name)
        advice = "Say so, as with " + first + ". If each is one stirrer position, add " + POOL + "."
        raise refusal("which_signal", f"{sheet.path}: which of {listed(found)} is the received signal?", advice)
    return found


def _is_one_part(column: Column) -> bool:
    """Whether it swings about zero within ±1, as a part of a passive S-parameter does and no magnitude can."""
    if column.values.dtype.kind != "f" or column.unit not in ("", "mag", "real", "imag"):
        return False
    return bool(-1 <= np.nanmin(column.values, initial=0) < 0 < np.nanmax(column.values, initial=0) <= 1)


def _may_be_a_level(column: Column) -> bool:
    return not column.is_text and column.unit not in _PHASE_UNITS and part_of(column) != DERIVED


def _rivals(column: Column, received: Column) -> bool:
    """Whether a column whose heading says nothing could be the signal as well: it is of the same kind, and it fades."""
    words = words_of(column.name)
    if ports_in(column.name) or re.search(r"\b(raw|uncorrected|loss|il|atten\w*|gain|margin|snr)\b", words):
        return False
    if re.search(r"\b(corr\w*|calibrated|compensated|normali[sz]ed|adjusted)\b", words):
        return True
    own, other = to_power(column.values, column.unit), to_power(received.values[:1], received.unit)
    if own is None or other is None or own[1] != other[1]:
        return False
    return bool(np.nanmax(own[0], initial=0) > _FADE * np.nanmin(own[0], initial=np.inf))


def _is_level(column: Column) -> bool:
    return to_power(column.values[:1], column.unit) is not None or dimension_of(column.unit) == "voltage"


def are_positions(columns: list[Column]) -> bool:
    """Whether the headings differ only in a position, or in a number after a word for the signal."""
    if any(re.search(r" #\d+$", column.name) for column in columns):  # the same heading again
        return len(columns) > MOST_UNNAMED_TRACES and len({column.name.split(" #")[0] for column in columns}) == 1
    if all(map(is_one_position, columns)):
        return len({without_position(column.name) for column in columns}) == 1
    stems = {re.sub(r" \d+$", "", words_of(column.name)) for column in columns}
    if len(stems) != 1 or len({words_of(column.name) for column in columns}) < len(columns):
        return False
    stem = stems.pop()
    if stem == "column":
        return len(columns) > MOST_UNNAMED_TRACES
    return re.fullmatch(_SIGNAL_WORDS, stem) is not None


def power_of(sheet: Sheet, column: Column, *, signed: bool = False) -> Power:
    """A column as watts or as a ratio. A `signed` one, such as a detector's trace, may dip below zero."""
    if column.is_text or (converted := to_power(column.values, column.unit)) is None:
        fault = f"'{column.unit}' is no unit of power" if column.unit else "its unit is not known"
        advice = "Give it in the heading, or with " + (_UNITS_OF_TRACES if signed else _UNITS_OF_POWERS) + "."
        raise refusal("unknown_unit", f"{sheet.path}: column '{column.name}': {fault}.", advice)
    values, unit = converted
    if _is_written_as_loss(column):
        values = 1 / values
    impossible = np.isinf(values) | (values > _HIGHEST_POWER)
    if not signed:
        impossible |= values < 0
    if impossible.any():
        row = int(impossible.argmax())
        fact = f"{sheet.where(row)}: {column.values[row]:g} {column.unit} in '{column.name}' is not a possible power."
        raise refusal("impossible_value", fact, "Correct it, or the unit.")
    return Power(values, unit)


def _is_written_as_loss(column: Column) -> bool:
    """A loss is a negative gain."""
    if column.unit != "dB" or not re.search(r"\b(loss|il|atten\w*)\b", words_of(column.name)):
        return False
    return bool(np.nanmedian(column.values) > 0)
