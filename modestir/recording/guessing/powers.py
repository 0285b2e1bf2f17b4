"""The roles of the columns in a table of powers: a loss measurement, or the sides of a shielding measurement."""

import re

from modestir._errors import refusal
from modestir._messages import option
from modestir.recording.formats.units import RATIO, to_power
from modestir.recording.guessing import words
from modestir.recording.guessing.column_names import words_of
from modestir.recording.guessing.evidence import MOST_UNNAMED_TRACES, numbered
from modestir.recording.guessing.roles import Hint, Roles, as_role, only, says
from modestir.recording.guessing.sheet import Column, Sheet
from modestir.recording.guessing.signals import apart_from_summaries, fades_deeply, received_columns, with_sign
from modestir.recording.guessing.words import has
from modestir.recording.options import ReadAs, ReadOptions, columns_option
from modestir.recording.questions import giving, question
from modestir.recording.recipe.value import Role
from modestir.recording.store.series import Kind

_BESIDE_THE_SIGNAL = (Role.FORWARD, Role.REFLECTED, Role.NOISE)
_CORRECTIONS = (Role.LOSS, Role.GAIN)
_OTHER_SIDE = {Role.OUTSIDE: Role.INSIDE, Role.INSIDE: Role.OUTSIDE}
_IF_NO_SHIELDING = "If this is no shielding, add " + option("as", "loss") + "."


def power_columns(sheet: Sheet, roles: Roles, options: ReadOptions, side: Kind | None) -> list[Column]:
    """`side` is that of the whole table, if it has one."""
    if options.kind == ReadAs.SHIELDING and side is None:
        roles = _with_reference_as_outside(roles)
    if Role.INSIDE in roles and Role.OUTSIDE in roles and options.kind != ReadAs.LOSS:
        return _of_both_sides(sheet, roles, options)
    if side is None and (options.kind == ReadAs.SHIELDING or (options.kind is None and Role.INSIDE in roles)):
        sides = columns_option({"outside": "NAME", "inside": "NAME"})
        advice = "Name them with " + sides + ", or give two inputs: outside first, then inside. " + _IF_NO_SHIELDING
        raise refusal("one_side_only", f"{sheet.path}: shielding needs two powers.", advice)
    return _with_its_powers(sheet, roles, options, received_columns(sheet, _without_sides(roles), options))


def _of_both_sides(sheet: Sheet, roles: Roles, options: ReadOptions) -> list[Column]:
    """A forward power or a noise floor that both sides use is listed once, without a side."""
    by_side = []
    for side, other in _OTHER_SIDE.items():
        signal, summaries = apart_from_summaries(roles[side])
        signal = [as_role(column, side, options) for column in _one_side(sheet, signal, roles, options, side)]
        own: Roles = {role: [c for c in each if says(c, side) or not says(c, other)] for role, each in roles.items()}
        by_side.append(_with_its_powers(sheet, own, options, signal) + summaries)
    outside, inside = ({column.sources for column in columns} for columns in by_side)
    shared = [column for column in by_side[0] if column.sources in inside]
    for kind, columns in zip((Kind.OUTSIDE, Kind.INSIDE), by_side, strict=True):
        for column in (column for column in columns if column.sources not in outside & inside):
            is_plain = column.sources[0].role in (*_OTHER_SIDE, Role.UNUSED)
            shared.append(column if is_plain else column.read_with(side=kind))
    return shared


def _one_side(sheet: Sheet, columns: list[Column], roles: Roles, options: ReadOptions, side: Role) -> list[Column]:
    """Several columns are positions if the user says so, or if their headings differ only in a number."""
    is_numbered = numbered([words_of(column.name) for column in columns]) is not None
    are_many = len(columns) > MOST_UNNAMED_TRACES or len(roles[Role.OUTSIDE]) == len(roles[Role.INSIDE])
    if side in options.columns or options.pool or (is_numbered and are_many):
        return columns
    return [only(sheet, columns, side)]


def _with_reference_as_outside(roles: Roles) -> Roles:
    """Beside an inside power alone, a column such as "reference" is the outside one and no forward power."""
    roles = dict(roles)
    if Role.INSIDE in roles and Role.FORWARD in roles and Role.OUTSIDE not in roles:
        roles[Role.OUTSIDE] = roles.pop(Role.FORWARD)
    return roles


def _without_sides(roles: Roles) -> Roles:
    """Where a table holds one signal, words like "cavity" give a column no role."""
    roles = dict(roles)
    roles[Hint.OTHER] = [*roles.get(Hint.OTHER, []), *roles.pop(Role.INSIDE, []), *roles.pop(Role.OUTSIDE, [])]
    return roles


def _with_its_powers(sheet: Sheet, roles: Roles, options: ReadOptions, found: list[Column]) -> list[Column]:
    """The signal among `found`, with the powers and the corrections that go with it."""
    signal = [column for column in found if column.sources[0].role is not Role.UNUSED]
    beside = []
    for role in _BESIDE_THE_SIGNAL:
        columns = _beside(sheet, roles[role], role, signal) if roles.get(role) else []
        taken_as = Role.THROUGH if role is Role.FORWARD and all(map(is_through, columns)) else role
        beside += [as_role(column, role, options).read_with(role=taken_as) for column in columns]
    if all(_unit_of(column) == RATIO for column in signal) and any(_unit_of(column) == "W" for column in beside):
        beside = []  # a ratio needs no forward power
    through = next((column for column in beside if column.sources[0].role is Role.THROUGH), None)
    if through and len(signal) == 1 and fades_deeply(through) and Role.FORWARD not in options.columns:
        raise question(
            "through_fades",
            f"{sheet.path}: '{through.name}' fades as a chamber's field does, and a through reference does not.",
            giving("it is the outside of a shielding measurement", outside=through.name, inside=signal[0].name),
            giving("it is the through nevertheless", forward=through.name),
        )
    summaries = [column for column in found if column not in signal]
    if _is_maximum(sheet, roles, signal):
        signal = [column.read_with(role=Role.MAXIMUM) for column in signal]
    corrections = [as_role(column, role, options) for role in _CORRECTIONS for column in roles.get(role, [])]
    return [*map(with_sign, signal + beside), *corrections, *summaries]


def _unit_of(column: Column) -> str | None:
    power = None if column.is_text else to_power(column.values[:1], column.unit)
    return power and power[1]


def is_through(column: Column) -> bool:
    return has(words_of(column.name), words.THROUGH) and not says(column, Role.FORWARD)


def _beside(sheet: Sheet, columns: list[Column], role: Role, signal: list[Column]) -> list[Column]:
    """One column for all positions, or one for each, numbered as the signal's are."""

    def numbers(columns: list[Column]) -> list[list[str]]:
        return [re.findall(r"\d+", column.name)[-1:] for column in columns]

    return columns if len(columns) > 1 and numbers(columns) == numbers(signal) else [only(sheet, columns, role)]


def _is_maximum(sheet: Sheet, roles: Roles, signal: list[Column]) -> bool:
    """Whether the signal is a maximum over positions, and no plain received power."""
    maxima = {column.name for column in roles.get(Role.MAXIMUM, [])}
    all_held = all(column.max_hold or says(column, Role.MAXIMUM) or column.name in maxima for column in signal)
    return all_held or (not maxima and re.search(words.MAX_HOLD, sheet.path.name) is not None)
