"""What kind of measurement a table holds, and so the role of each of its columns."""

from typing import NamedTuple

import numpy as np

from modestir._errors import refusal
from modestir._messages import Message, info, option, pair_option, warning
from modestir.recording.guessing import words
from modestir.recording.guessing.axis import ONLY_HERTZ
from modestir.recording.guessing.column_names import listed, named, words_of
from modestir.recording.guessing.parameters import ports_in
from modestir.recording.guessing.powers import power_columns
from modestir.recording.guessing.probes import has_probe, probe_columns
from modestir.recording.guessing.results import holds_only_results, result_columns
from modestir.recording.guessing.roles import Hint, Roles, as_role, as_they_are, assign_roles, only, role_of
from modestir.recording.guessing.sheet import Column, Sheet
from modestir.recording.guessing.signals import received_columns, stands_above, with_sign
from modestir.recording.guessing.sparameters import Parameter, parameters_of
from modestir.recording.guessing.words import has
from modestir.recording.options import OR, ReadAs, ReadOptions, column_option, columns_option
from modestir.recording.recipe.value import Role, guessed
from modestir.recording.store.series import Kind

_KEYS = (Role.GROUP, Role.POSITION)
_CORRECTIONS = (Role.LOSS, Role.GAIN)


class Interpretation(NamedTuple):
    """The sources of each column have their role. Whatever is not among them is unused."""

    kind: ReadAs
    columns: list[Column]


def interpreted(sheet: Sheet, options: ReadOptions, side: Kind | None, *, has_frequency: bool) -> Interpretation:
    """`side` and `has_frequency` are what is known from the table's title, the file's name or an option."""
    axis = _axis(sheet, options)
    parameters = _parameters(sheet, options, side)
    roles = assign_roles(sheet, options)
    if sheet.axis != Role.TIME and options.kind == ReadAs.DECAY:
        fact = f"{sheet.path}: a decay needs a time axis."
        raise refusal("no_axis", fact, "Name it with " + column_option("time") + ".")
    if sheet.axis is None and not has_frequency:
        name_it = "Name it with " + column_option("frequency") + ", with " + option("unit") + " for its unit"
        advice = name_it + ", or give one frequency for the whole file with " + option("frequency") + "."
        raise refusal("no_axis", f"{sheet.path}: found no frequency or time column.", advice)

    keys = as_they_are(roles, options, *_KEYS)
    if sheet.axis == Role.TIME:
        kind = ReadAs.LOSS if options.kind == ReadAs.LOSS else ReadAs.DECAY
        signal = _signal(sheet, parameters, options, side) if parameters else received_columns(sheet, roles, options)
        columns = [*_frequency_of_traces(sheet, roles, options), *keys, *map(with_sign, signal)]
    elif parameters:
        kind = ReadAs.SPARAMETERS if sheet.axis and options.kind != ReadAs.LOSS else ReadAs.LOSS
        signal = (
            _parts(parameters, options) if kind is ReadAs.SPARAMETERS else _signal(sheet, parameters, options, side)
        )
        columns = [*keys, *signal, *as_they_are(roles, options, *_CORRECTIONS)]
    elif options.kind == ReadAs.Q or holds_only_results(roles):
        kind, columns = ReadAs.Q, result_columns(sheet, roles, options)
    elif has_probe(roles) and options.kind is None and side is None and Role.INSIDE not in roles:
        kind, columns = ReadAs.PROBE, keys + probe_columns(sheet, roles, options)
    else:
        kind, columns = ReadAs.LOSS, keys + power_columns(sheet, roles, options, side)
    has_sides = side or any(
        source.side or source.role is Role.INSIDE for column in columns for source in column.sources
    )
    if has_sides and kind is not ReadAs.Q and not (parameters and kind is ReadAs.LOSS):
        kind = ReadAs.SHIELDING
    return Interpretation(kind, [*axis, *columns, *_unused_with_advice(sheet, [*axis, *columns], kind)])


def _axis(sheet: Sheet, options: ReadOptions) -> list[Column]:
    if sheet.axis is None:
        return []
    column = sheet.columns[0]
    if column.unit not in ("Hz", "s"):
        example = "GHz" if sheet.axis == Role.FREQUENCY else "ns"
        advice = "Give it in the heading, or with " + pair_option("unit", sheet.axis, example) + "."
        raise refusal("unknown_unit", f"{sheet.path}: the unit of '{column.name}' is not known.", advice)
    return [as_role(column, Role(sheet.axis), options, guessed("its rising from row to row"))]


def _frequency_of_traces(sheet: Sheet, roles: Roles, options: ReadOptions) -> list[Column]:
    if Role.FREQUENCY not in roles:
        return []
    column = only(sheet, roles[Role.FREQUENCY], Role.FREQUENCY)
    if not column.unit and not column.is_text and np.nanmin(column.values) >= ONLY_HERTZ:
        column = column.in_unit("Hz", guessed("its values"))
    return [as_role(column, Role.FREQUENCY, options)]


def _parameters(sheet: Sheet, options: ReadOptions, side: Kind | None) -> dict[Role, Parameter]:
    """The complex S-parameters, unless the user names a column of real numbers as the signal."""
    if Role.RECEIVED in options.columns:
        stated = named(sheet.path, list(sheet.columns), options.columns[Role.RECEIVED])
        if not any(np.iscomplexobj(column.values) for column in stated):
            return {}
    stated_as_complex = options.kind == ReadAs.SPARAMETERS
    found = parameters_of(sheet, options.ports, unnamed_is_s21=stated_as_complex)
    if found and options.kind == ReadAs.SHIELDING and side is None:
        fact = f"{sheet.path}: shielding needs two sets of sweeps."
        raise refusal("one_side_only", fact, "Give the outside one, then the inside one.")
    if not found and stated_as_complex:
        fact = f"{sheet.path}: holds no complex S21."
        raise refusal("no_complex_s21", fact, "Use " + option("as", "loss") + " for magnitudes alone.")
    return found


def _parts(parameters: dict[Role, Parameter], options: ReadOptions) -> list[Column]:
    return [as_role(column, role, options) for role, parameter in parameters.items() for column in parameter]


def _signal(sheet: Sheet, parameters: dict[Role, Parameter], options: ReadOptions, side: Kind | None) -> list[Column]:
    """S21. A reflection's impulse response decays as well, but its level is no received power."""
    if Role.S21 in parameters:
        return _parts({Role.S21: parameters[Role.S21]}, options)
    if sheet.axis != Role.TIME or side or options.kind == ReadAs.LOSS:
        fact = f"{sheet.path}: holds only a reflection, not a received power."
        raise refusal("only_a_reflection", fact, "Record S21, or leave out " + option("as") + " for τ.")
    return _parts(parameters, options)


def _unused_with_advice(sheet: Sheet, used: list[Column], kind: ReadAs) -> list[Column]:
    """The unused columns of which there is more to say than that."""
    names = {column.name for column in used}
    unused = [column for column in sheet.columns if column.name not in names]
    notes: dict[Column, Message] = {}
    if corrections := [column for column in unused if _is_correction(column)]:
        has_reflections = any(source.role is Role.S11 for column in used for source in column.sources)
        cure: str = "To apply them, add " + _correction_options(corrections) + "."
        if sheet.axis == Role.TIME or has_reflections or kind is ReadAs.Q:
            cure = "State any loss in the setup."
        fact = f"Corrections in dB were not applied: {listed(corrections)}."
        notes |= dict.fromkeys(corrections, warning("corrections_unused", fact, cure))
    by_role = {column.sources[0].role: column for column in used if column.sources}
    lacks_forward = Role.RECEIVED in by_role and not by_role.keys() & {Role.FORWARD, Role.THROUGH, Role.TIME}
    for column in unused:
        if lacks_forward and role_of(column) is None and stands_above(column, [by_role[Role.RECEIVED]]):
            advice = "If it is the forward power, add " + column_option("forward", column.name) + "."
            notes[column] = warning("forward_unused", f"'{column.name}', a steady power, was not used.", advice)
        elif role_of(column) is Role.REFLECTED:
            advice = "To correct for mismatch, add " + column_option("reflected", column.name) + "."
            notes[column] = info("column_unused", f"'{column.name}' was not used.", advice)
        elif column.unit in ("deg", "rad") and not ports_in(column.name) and not role_of(column) and _wanders(column):
            advice = "If these are the magnitude and the phase of S21, add " + option("as", "sparameters") + " for τ."
            notes[column] = info("phase_unused", f"'{column.name}', a column of phases, was not used.", advice)
    noted = [column.read_with(origin=guessed("its heading", note)) for column, note in notes.items()]
    return noted + [column for column in unused if column not in notes]


def _wanders(column: Column) -> bool:
    """A stirrer's angle takes the same few values again and again, and a phase does not."""
    return 2 * np.unique(column.values).size > column.values.size


def _is_correction(column: Column) -> bool:
    if role_of(column) is Hint.CORRECTION:
        return True
    has_word = has(words_of(column.name), f"{words.LOSS}|gain")
    return column.unit == "dB" and role_of(column) in (None, Role.RECEIVED) and not ports_in(column.name) and has_word


def _correction_options(corrections: list[Column]) -> str:
    gains = [column.name for column in corrections if has(words_of(column.name), words.GAIN)]
    losses = [column.name for column in corrections if column.name not in gains]
    return columns_option({role: OR.join(names) for role, names in (("loss", losses), ("gain", gains)) if names})
