"""The columns of losses and gains in dB that the user names."""

import numpy as np

from modestir._arrays import Array, from_db
from modestir._errors import refusal
from modestir.recording.tables.roles import Role, Roles
from modestir.recording.tables.sheet import Sheet, refuse_blank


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
