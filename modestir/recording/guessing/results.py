"""Which columns hold Q, τ or SE that are already reduced."""

import re

from modestir._errors import refusal
from modestir._messages import joined
from modestir.recording.guessing import words
from modestir.recording.guessing.column_names import words_of
from modestir.recording.guessing.roles import Roles, as_role, only
from modestir.recording.guessing.sheet import Column, Sheet
from modestir.recording.guessing.words import has
from modestir.recording.options import ReadOptions, column_option
from modestir.recording.recipe.value import RESULT_ROLES, Role, guessed


def holds_only_results(roles: Roles) -> bool:
    """Where a table has both, the powers are taken and not the results that someone made of them."""
    has_powers = Role.RECEIVED in roles or Role.INSIDE in roles
    return any(role in roles for role in RESULT_ROLES) and not has_powers


def result_columns(sheet: Sheet, roles: Roles, options: ReadOptions) -> list[Column]:
    """Each result, followed by the ends of its interval if the table has them."""
    columns = []
    for role, candidates in _result_columns(sheet, roles).items():
        column = only(sheet, _plainly_named(candidates, role) or candidates, role)
        if re.search(words.FACTOR, column.name):
            fact = f"{sheet.path}: '{column.name}' has a factor in its heading that scales its values."
            raise refusal("factor_in_heading", fact, "Write the values out in full.")
        columns.append(as_role(column, role, options, guessed("its being the only column")))
        columns += [as_role(end, which, options) for which, end in _interval(sheet, column).items()]
    flags = [c for c in sheet.columns if c.is_text and c.name.strip().lower() == Role.FLAGS]  # as `reduce` writes them
    return columns + [as_role(column, Role.FLAGS, options) for column in flags[:1]]


def _result_columns(sheet: Sheet, roles: Roles) -> dict[Role, list[Column]]:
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
    return plain if all(has(words_of(column.name), words.DERIVED_RESULT) for column in others) else []


def _interval(sheet: Sheet, column: Column) -> dict[Role, Column]:
    """The columns NAME_low and NAME_high, if the table has both."""
    by_name = {other.name.lower(): other for other in sheet.columns if not other.is_text}
    ends = {end: by_name[name] for end in (Role.LOW, Role.HIGH) if (name := f"{column.name.lower()}_{end}") in by_name}
    return ends if len(ends) == 2 else {}
