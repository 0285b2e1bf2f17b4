"""Tables of Q, τ or SE that are already reduced."""

import re

import numpy as np

from modestir._arrays import Array, from_db
from modestir._errors import refusal
from modestir._messages import joined, pair_option
from modestir.recording.formats.units import dimension_of, to_si
from modestir.recording.guessing.column_names import words_of
from modestir.recording.guessing.readings import Readings
from modestir.recording.guessing.roles import RESULT_ROLES, Role, Roles, only
from modestir.recording.guessing.sheet import Column, Sheet
from modestir.recording.options import column_option
from modestir.recording.store.series import Details, Kind, Series

_DERIVED = r"\b(smooth\w*|theory|theo|model|predicted|nominal|fit\w*|walls|absorbers|apertures|antennas|air)\b"


def holds_only_results(roles: Roles) -> bool:
    """Where a table has both, the powers are taken and not the results that someone made of them."""
    has_powers = Role.RECEIVED in roles or Role.INSIDE in roles
    return any(role in roles for role in RESULT_ROLES) and not has_powers


def result_readings(sheet: Sheet, roles: Roles, frequency: Array) -> Readings:
    """The results in order of frequency, with their intervals if the table has them."""
    channels = {}
    used: dict[str, list[str]] = {}
    for role, candidates in _result_columns(sheet, roles).items():
        column = only(sheet, _plainly_named(candidates, role) or candidates, role)
        channels[role.value] = _values(sheet, column, role)
        ends = _interval(sheet, column, role)
        channels |= {channel: to_si(end.values, column.unit)[0] for channel, end in ends.items()}
        used[role.value] = [column.name]
        used.setdefault("intervals", []).extend(end.name for end in ends.values())
    order = np.argsort(frequency, kind="stable")
    if (again := np.diff(frequency[order]) == 0).any():
        fact = f"{sheet.where(order[again.argmax() + 1])}: this frequency is repeated."
        raise refusal("repeated_row", fact, "Remove one row.")
    data = np.stack([values[order] for values in channels.values()])
    flags = [c for c in sheet.columns if c.is_text and c.name.strip().lower() == "flags"]  # as `reduce` writes them
    details = Details(flags=[str(cell) for cell in flags[0].values[order]] if flags else None).stored()
    series = Series(Kind.RESULTS.value, tuple(channels), frequency[order], "SI", details=details)
    used["flags"] = [column.name for column in flags]
    return Readings(series, data[None, :, :, None], used=used)


def _result_columns(sheet: Sheet, roles: Roles) -> Roles:
    """Where no heading names a result, a lone column without a unit is Q."""
    if found := {role: roles[role] for role in RESULT_ROLES if role in roles}:
        return found
    if len(sheet.columns) != 2 or sheet.columns[1].unit:
        advice = "Say so with " + joined(map(column_option, ("q", "tau", "se")), " or ") + "."
        raise refusal("which_column", f"{sheet.path}: which column is Q?", advice)
    return {Role.Q_LOSS: [sheet.columns[1]]}


def _plainly_named(columns: list[Column], role: Role) -> list[Column]:
    """The one headed just "q_loss" or "q", if the others are evidently derived from it or are theory."""
    plain = [column for column in columns if column.name.lower() in (role, role.partition("_")[0])]
    others = [column for column in columns if column not in plain]
    return plain if all(re.search(_DERIVED, words_of(column.name)) for column in others) else []


def _interval(sheet: Sheet, column: Column, role: Role) -> dict[str, Column]:
    """The columns NAME_low and NAME_high as channels, if the table has both."""
    ends = {}
    for other in sheet.columns:
        for end in ("low", "high"):
            if other.name.lower() == f"{column.name.lower()}_{end}":
                ends[f"{role}_{end}"] = other
    return ends if len(ends) == 2 else {}


def _values(sheet: Sheet, column: Column, role: Role) -> Array:
    if column.is_text or (role is Role.TAU_S and dimension_of(column.unit) != "time"):
        fact = f"{sheet.path}: '{column.name}' needs numbers and a unit."
        raise refusal("unknown_unit", fact, "Give it like " + pair_option("unit", "tau_s", "us") + ".")
    if re.search(r"(?i)[x×*/]\s*(10|1e)|\bthousands?\b|[(\[]k[)\]]", column.name):
        fact = f"{sheet.path}: '{column.name}' has a factor in its heading that scales its values."
        raise refusal("factor_in_heading", fact, "Write the values out in full.")
    if role is Role.SE_DB:
        return to_si(column.values, column.unit)[0]
    values = from_db(column.values) if column.unit == "dB" else to_si(column.values, column.unit)[0]
    if (bad := (values <= 0) | np.isinf(values)).any():
        fact = f"{sheet.where(int(bad.argmax()))}: '{column.name}' must be above zero."
        raise refusal("not_positive", fact, "Correct the row.")
    return values
