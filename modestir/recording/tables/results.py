"""Tables of Q, τ or SE that are already reduced."""

import re

import numpy as np

from modestir._arrays import Array, from_db
from modestir._errors import ModestirError
from modestir.recording.formats.units import dimension_of, to_si
from modestir.recording.options import RESULT_ROLES
from modestir.recording.store.series import Series
from modestir.recording.tables.positions import Readings, Roles, only
from modestir.recording.tables.sheet import Column, Sheet


def results_piece(sheet: Sheet, roles: Roles, f: Array) -> Readings:
    """A table of Q, τ or SE that is already reduced, with its intervals if it has them."""
    if not any(role in roles for role in RESULT_ROLES):
        if len(sheet.columns) != 2 or sheet.columns[1].unit:
            raise ModestirError(f"{sheet.path}: which column is Q? Say so with --column q=NAME, tau=NAME or se=NAME.")
        roles["q_loss"] = [sheet.columns[1]]
    channels = {}
    for role in (role for role in RESULT_ROLES if role in roles):
        roles[role] = [c for c in roles[role] if c.name.lower() in (role, role.partition("_")[0])] or roles[role]
        column = only(sheet, roles, role)
        channels[role] = _result_values(sheet, column, role)
        ends = {
            end: c for c in sheet.columns for end in ("low", "high") if c.name.lower() == f"{column.name.lower()}_{end}"
        }
        if len(ends) == 2:
            channels |= {f"{role}_{end}": to_si(c.values, column.unit)[0] for end, c in ends.items()}
    order = np.argsort(f, kind="stable")
    if (again := np.diff(f[order]) == 0).any():
        raise ModestirError(f"{sheet.where(order[again.argmax() + 1])}: this frequency came before. Remove one row.")
    data = np.stack([values[order] for values in channels.values()])
    return Readings(Series("results", tuple(channels), f[order], "SI"), data[None, :, :, None])


def _result_values(sheet: Sheet, column: Column, role: str) -> Array:
    if column.is_text or (role == "tau_s" and dimension_of(column.unit) != "time"):
        raise ModestirError(f"{sheet.path}: '{column.name}' needs numbers and a unit. Give it like --unit tau_s=us.")
    if re.search(r"(?i)[x×*/]\s*(10|1e)|\bthousands?\b|[(\[]k[)\]]", column.name):
        raise ModestirError(f"{sheet.path}: '{column.name}' has a factor in its heading. Write the values out in full.")
    values = from_db(column.values) if column.unit == "dB" and role != "se_db" else to_si(column.values, column.unit)[0]
    if role != "se_db" and (bad := (values <= 0) | np.isinf(values)).any():
        raise ModestirError(f"{sheet.where(int(bad.argmax()))}: '{column.name}' must be above zero. Correct the row.")
    return values
