"""Which columns are the received signal: by their headings, and by whether they fade as a chamber's field does."""

import re

import numpy as np

from modestir._arrays import Array, to_db
from modestir._errors import refusal
from modestir._messages import info, option, warning
from modestir.recording.formats.units import dimension_of, to_power
from modestir.recording.guessing import words
from modestir.recording.guessing.column_names import is_named_outright, listed, named, words_of
from modestir.recording.guessing.evidence import MOST_UNNAMED_TRACES, Meaning, Place, Varying, numbered, verdict_on
from modestir.recording.guessing.parameters import part_of, ports_in
from modestir.recording.guessing.roles import Hint, Roles, as_role, is_one_position, is_reflection, without_position
from modestir.recording.guessing.sheet import Column, Sheet
from modestir.recording.guessing.words import has
from modestir.recording.options import OR, POOL, ReadAs, ReadOptions, column_option
from modestir.recording.questions import MOST_CHOICES, QuestionError, giving, question
from modestir.recording.recipe.summaries import FEWEST_READINGS, GUESSING_CHANCE, sampled, summaries_among
from modestir.recording.recipe.value import Role, by_option, guessed

_PHASE_UNITS = ("deg", "rad", "real", "imag")
_FADE = 2.0  # a stirred signal changes by more than this factor, and a level that is set does not
_FEWEST_ROWS = 8  # to tell a level that fades from one that does not
_FEWEST_STEADY = 3  # readings, to tell that a level is set
_ROWS_LOOKED_AT = 400
_STILL_DB = 1.0  # a level that is set stays within this
_STANDING_DB = 1e-9  # or from most rows to the next it does not change at all
# Median steps from row to row. That between independent positions is near 5 dB.
_FADING_DB = 1.0
_DEEP_FADING_DB = 3.0  # more than a mismatched antenna gives the forward power


def candidates(roles: Roles) -> list[Column]:
    """The columns that may be the received signal."""
    others = [column for column in roles.get(Hint.OTHER, []) if _may_be_a_level(column)]
    if wide := [column for column in others if is_one_position(column)]:
        return wide
    levels = [column for column in others if _is_level(column)]
    received = [column for column in roles.get(Role.RECEIVED, []) if _may_be_a_level(column)]
    if any(map(_fades, levels)):  # then a column in dB that never moves is some attenuator's or cable's
        received, levels = ([c for c in each if c.unit != "dB" or not is_still(c)] for each in (received, levels))
    if received:
        return received + [column for column in levels if _rivals(column, received[0])]
    return levels + roles.get(Role.MAXIMUM, []) or others


def received_columns(sheet: Sheet, roles: Roles, options: ReadOptions) -> list[Column]:
    """The received signal, one column or one for each position, and after it any that summarise those."""
    is_stated = Role.RECEIVED in options.columns
    found = roles.get(Role.RECEIVED, []) if is_stated else candidates(roles)
    reflections = [column for column in found if is_reflection(column)] if found else roles.get(Hint.REFLECTION, [])
    if reflections and sheet.axis == Role.TIME and options.kind != ReadAs.LOSS:
        found = found or reflections  # its echo decays like any other
    elif reflections:
        fact = f"{sheet.path}: '{reflections[0].name}' is a reflection, not a received power."
        raise refusal("only_a_reflection", fact, "Record S21, or save the reflection with its phase for τ.")
    _refuse_no_signal(sheet, found)
    found, summaries = apart_from_summaries(found)
    if options.pool and not is_stated and (counted := _counted(found)):
        summaries += _beside_the_count([column for column in found if column not in counted], counted)
        found = [column for column in found if column.name not in {other.name for other in summaries}]
    is_settled = is_stated or options.pool or all(column.sources[0].role is Role.RECEIVED for column in found)
    if len(found) > 1 and not (is_settled or are_positions(found)):
        raise _which_signal(sheet, found)
    basis = guessed("no other column being a likely one")
    signal = [as_role(column, Role.RECEIVED, options, None if len(found) > 1 else basis) for column in found]
    return [*_checked_for_motion(sheet, signal, options), *summaries]


def _which_signal(sheet: Sheet, found: list[Column]) -> QuestionError:
    """Columns that stand still are not offered, and one that stands above all the others may be the forward power."""
    fact = f"{sheet.path}: which of {listed(found)} is the received signal?"
    counted = _counted(found)
    steady = [c for c in found if is_still(c) or stands_above(c, [other for other in found if other is not c])]
    moving = counted or [column for column in found if column not in steady] or found
    names = [column.name for column in moving]
    together = _all_of(moving, sheet)
    choices = [] if counted else [giving(f"it is '{name}'", received=name) for name in names[:MOST_CHOICES]]
    higher = [column for column in found if column not in moving and stands_above(column, moving)]
    if len(higher) == 1 and (counted or len(moving) == 1):
        what = f"{listed(moving)} are stirrer positions" if counted else f"it is '{names[0]}'"
        both = giving(f"{what}, and '{higher[0].name}' is the forward power", received=together, forward=higher[0].name)
        return question("which_signal", fact, both, giving("that is not the forward power", received=together))
    if len(moving) > 1:
        choices.append(giving(f"{listed(moving)} are stirrer positions", received=together))
    advice: str = "If another is the forward power, name it with " + column_option("forward") + "."
    if len(moving) == len(found):
        advice = "If all columns, tables and files are positions of one measurement, " + POOL + " says so."
    return question("which_signal", fact, *choices, advice=advice)


def _beside_the_count(others: list[Column], counted: list[Column]) -> list[Column]:
    """As unused, those that --pool would take for positions although they are few and named unlike the many."""
    if _counted(others) or 2 * len(others) > len(counted):
        return []
    note = warning("column_unused", f"Not used, since they are named unlike the numbered positions: {listed(others)}.")
    return [column.read_with(role=Role.UNUSED, origin=guessed("its heading", note)) for column in others]


def _counted(columns: list[Column]) -> list[Column]:
    """The most of them that differ only in their numbers, if those are many."""
    families: dict[str, list[Column]] = {}
    for column in columns:
        families.setdefault(re.sub(r"\d+", "#", column.name), []).append(column)
    largest = max(families.values(), key=len, default=[])
    return largest if len(largest) > MOST_UNNAMED_TRACES else []


def _all_of(columns: list[Column], sheet: Sheet) -> str:
    """A value for --column that names just these."""
    wildcard = re.sub(r"\d+", "*", columns[0].name)
    if len(columns) > 1 and "?" not in wildcard and named(sheet.path, list(sheet.columns), wildcard) == columns:
        return wildcard
    return OR.join(column.name for column in columns)


def stands_above(column: Column, others: list[Column]) -> bool:
    """Whether it is a steady power above all of theirs, as the forward power is."""
    own = None if column.is_text else to_power(column.values[:_ROWS_LOOKED_AT], column.unit)
    if own is None or own[1] != "W" or np.isfinite(own[0]).sum() < _FEWEST_STEADY:
        return False
    least = np.nanmin(own[0])
    if np.nanmax(own[0]) >= _FADE * least:
        return False
    theirs = (to_power(other.values[:_ROWS_LOOKED_AT], other.unit) for other in others if not other.is_text)
    return bool(max((np.nanmax(power[0], initial=0) for power in theirs if power), default=np.inf) < least)


def _refuse_no_signal(sheet: Sheet, found: list[Column]) -> None:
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


def apart_from_summaries(columns: list[Column]) -> tuple[list[Column], list[Column]]:
    """The readings, and as unused those that are their mean, their maximum or the like, or a limit or a set level."""
    if len(columns) < 2 or any(column.values.dtype.kind != "f" for column in columns):
        return columns, []
    still = [column for column in columns if is_still(column)]
    if 0 < len(still) < len(columns) - FEWEST_READINGS and 2 * sum(map(_fades, columns)) > len(columns):
        note = warning("still_column", f"Not used, since they stand still while the others fade: {listed(still)}.")
        readings, summaries = apart_from_summaries([column for column in columns if column not in still])
        return readings, summaries + [c.read_with(role=Role.UNUSED, origin=guessed("its values", note)) for c in still]
    values = np.array([column.values[sampled(column.values.size)] for column in columns])
    found = summaries_among(values, in_db=columns[0].unit.startswith("dB"), chance=GUESSING_CHANCE)
    summaries = [columns[index] for index in found]
    fact = f"Not used, since they equal the mean, the maximum or the like of the other columns: {listed(summaries)}."
    origin = guessed("its values", info("summaries_left_out", fact))
    unused = [column.read_with(role=Role.UNUSED, origin=origin) for column in summaries]
    return [column for column in columns if column not in summaries], unused


def _checked_for_motion(sheet: Sheet, signal: list[Column], options: ReadOptions) -> list[Column]:
    """A signal that never moves, beside a column that fades as a chamber does, is the wrong column."""
    if len(signal) > 1 or sheet.axis == Role.TIME or not is_still(signal[0]):
        return signal
    fading = [column for column in sheet.columns[1:] if not is_reflection(column) and _fades(column)]
    if not fading:
        return signal
    name, other = signal[0].name, fading[0].name
    fact = f"'{name}' hardly moves, while '{other}' fades as a chamber's field does."
    if is_named_outright(signal[0], options.columns.get(Role.RECEIVED, "")):
        note = warning("still_signal", fact, "Check which is the received signal.")
        return [signal[0].read_with(origin=by_option(note))]
    raise question(
        "still_signal",
        f"{sheet.path}: {fact}",
        giving(f"'{other}' is the received signal", received=other),
        giving(f"'{name}' is", received=name),
    )


def _levels_db(column: Column, *, throughout: bool = False) -> Array:
    """At the top of the table, or from all over it. Empty if the column is no power, or too short to tell."""
    values = column.values[:: column.values.size // _ROWS_LOOKED_AT + 1] if throughout else column.values
    if values.dtype.kind != "f" or (power := to_power(values[:_ROWS_LOOKED_AT], column.unit)) is None:
        return np.empty(0)
    levels = to_db(power[0][(power[0] > 0) & np.isfinite(power[0])])
    return levels if levels.size >= _FEWEST_ROWS else np.empty(0)


def _usual_step(levels: Array) -> float:
    return float(np.median(np.abs(np.diff(levels)))) if levels.size else 0.0


def is_still(column: Column) -> bool:
    """A mean over many positions is smooth too, but it changes with frequency, and does not stand from row to row.

    A fine sweep may stand for many rows, but it fades over the whole table.
    """
    levels = _levels_db(column)
    if not levels.size or (np.ptp(levels) >= _STILL_DB and _usual_step(levels) >= _STANDING_DB):
        return False
    return _usual_step(_levels_db(column, throughout=True)) <= _FADING_DB


def fades_deeply(column: Column) -> bool:
    """As a received power does, and no forward power, however mismatched the antenna."""
    return _usual_step(_levels_db(column)) > _DEEP_FADING_DB


def _fades(column: Column) -> bool:
    """A level that is stepped, such as an attenuator's, takes only a few values."""
    levels = _levels_db(column)
    return np.unique(levels).size >= _FEWEST_ROWS and _usual_step(levels) > _FADING_DB


def _is_one_part(column: Column) -> bool:
    """Whether it swings about zero within ±1, as a part of a passive S-parameter does and no magnitude can."""
    if column.values.dtype.kind != "f" or column.unit not in ("", "mag", "real", "imag"):
        return False
    return bool(-1 <= np.nanmin(column.values, initial=0) < 0 < np.nanmax(column.values, initial=0) <= 1)


def _may_be_a_level(column: Column) -> bool:
    return not column.is_text and column.unit not in _PHASE_UNITS and part_of(column) != words.DERIVED


def _rivals(column: Column, received: Column) -> bool:
    """Whether a column whose heading says nothing could be the signal as well: it is of the same kind, and it fades."""
    said = words_of(column.name)
    if ports_in(column.name) or has(said, words.UNCORRECTED):
        return False
    if has(said, words.CORRECTED):
        return True
    own, other = to_power(column.values, column.unit), to_power(received.values[:1], received.unit)
    if own is None or other is None or own[1] != other[1]:
        return False
    return bool(np.nanmax(own[0], initial=0) > _FADE * np.nanmin(own[0], initial=np.inf))


def _is_level(column: Column) -> bool:
    return to_power(column.values[:1], column.unit) is not None or dimension_of(column.unit) == "voltage"


def are_positions(columns: list[Column]) -> bool:
    """Whether headings that differ only in a position or a number are those of stirrer positions."""
    names = [column.name for column in columns]
    if len({name.split(" #")[0] for name in names}) == 1:  # the same heading again
        name, labels = "", [str(number) for number in range(len(names))]
    elif all(map(is_one_position, columns)) and len(set(map(without_position, names))) == 1:
        name, labels = Role.POSITION.value, [str(number) for number in range(len(names))]
    elif len(set(map(ports_in, names))) == 1 and (found := numbered([words_of(name) for name in names])):
        name, labels = "" if found[0] == "column" else found[0], found[1]
    else:
        return False
    varying = Varying(place=Place.HEADINGS, name=name, labels=labels, has_sets=False)
    return verdict_on(varying).meaning is Meaning.POSITIONS


def with_sign(column: Column) -> Column:
    """A loss is a negative gain."""
    is_loss = column.unit == "dB" and has(words_of(column.name), words.LOSS)
    return column.read_with(negated=True) if is_loss and np.nanmedian(column.values) > 0 else column
