"""The roles of the columns in a table of a three-axis field probe, however it lays out its axes and locations."""

import re
from dataclasses import replace

import numpy as np

from modestir._errors import refusal
from modestir._messages import info, option
from modestir._units import plain_unit
from modestir.recording.formats.units import to_power
from modestir.recording.guessing import words
from modestir.recording.guessing.building import FileTable
from modestir.recording.guessing.column_names import listed, split_name, words_of
from modestir.recording.guessing.columns import HEADED
from modestir.recording.guessing.powers import is_through, power_columns
from modestir.recording.guessing.roles import Roles, as_role, as_they_are, assign_roles, only, role_of
from modestir.recording.guessing.sheet import Column, Sheet, codes_of
from modestir.recording.guessing.signals import candidates
from modestir.recording.guessing.splitting import rows_where
from modestir.recording.options import ReadOptions, column_option
from modestir.recording.questions import giving, question
from modestir.recording.recipe.value import AXIS_ROLES, Role, written

# It must end the heading, or it may be part of another unit.
_FIELD_UNIT = re.compile(r"(?i)(?<![a-z])(db_?)?([umk]?)v_?(?:/|per)?_?m(?:_?(?:rms|max))?[)\]]?$")
_POWERS = (Role.FORWARD, Role.REFLECTED, Role.NOISE)
_KEYS = (Role.GROUP, Role.POSITION)


def has_probe(roles: Roles) -> bool:
    return any(role in roles for role in AXIS_ROLES)


def column_of_axes(sheet: Sheet) -> Column | None:
    """The column that says x, y or z, in a table with one column of fields and a row for each axis."""
    fields = _fields(sheet)
    if len(fields) != 1 or role_of(fields[0]) in AXIS_ROLES:
        return None
    return next((column for column in sheet.columns if column.is_text and _axes_in(column)), None)


def _fields(sheet: Sheet) -> list[Column]:
    return [column for column in sheet.columns if not column.is_text and _field_unit(column)]


def with_axes_side_by_side(part: FileTable, options: ReadOptions) -> FileTable:
    """A table with a row for each axis becomes three that stand side by side."""
    if (telling := column_of_axes(part.sheet)) is None:
        return part
    fields = _fields(part.sheet)
    origin = written("its labels", info("table_split", f"'{telling.name}' says which axis each '{fields[0].name}' is."))
    axes = _axes_in(telling)
    pieces = [rows_where(part, {telling: origin}, np.flatnonzero(telling.values == axes[role])) for role in AXIS_ROLES]
    columns = [column for column in pieces[0].sheet.columns if column.name != fields[0].name]
    recipes = []
    for block, (role, piece) in enumerate(zip(AXIS_ROLES, pieces, strict=True)):
        [field] = [column for column in piece.sheet.columns if column.name == fields[0].name]
        columns.append(replace(field.read_with(role=role, origin=origin), name=f"{role} {field.name}", block=block))
        keys = as_they_are(assign_roles(piece.sheet, options), options, *_KEYS)
        keys += [piece.sheet.columns[0].read_with(role=Role.FREQUENCY)] if piece.sheet.axis else []
        recipe = piece.recipes[0].with_columns([source for key in keys for source in key.sources])
        recipes.append(replace(recipe, beside=block > 0))
    if len({column.values.size for column in columns}) > 1:
        fact = f"{part.sheet.path}: '{telling.name}' does not name each axis equally often."
        raise refusal("probe_axis_missing", fact, "Complete the rows.")
    return replace(pieces[0].with_columns(columns), recipes=tuple(recipes))


def _axes_in(column: Column) -> dict[Role, str]:
    """The label of each axis, if the column has just those three."""
    labels = codes_of(column.values)[1][: len(AXIS_ROLES) + 1].tolist()
    found = {Role(f"e{match[1]}"): label for label in labels if (match := re.search(r"\be?([xyz])\b", words_of(label)))}
    return found if len(found) == len(labels) == len(AXIS_ROLES) else {}


def has_received_power(roles: Roles, options: ReadOptions) -> bool:
    return Role.RECEIVED in options.columns or bool(_levels(candidates(roles)))


def _levels(columns: list[Column]) -> list[Column]:
    """A total field is no received power, although its heading gives it no role."""
    return [c for c in columns if role_of(c) is Role.RECEIVED or to_power(c.values[:1], c.unit) is not None]


def probe_columns(sheet: Sheet, roles: Roles, options: ReadOptions) -> list[Column]:
    """The axes and the powers, for each location if each has columns of its own."""
    for role in AXIS_ROLES:
        if role not in roles:
            fact = f"{sheet.path}: the probe's {role[1]} axis is missing."
            raise refusal("probe_axis_missing", fact, "Name it with " + column_option(role) + ".")
    if all(len(roles[role]) == 1 for role in AXIS_ROLES):
        _refuse_unclear_locations(sheet, roles)
        return _at_one_location(sheet, roles, options)
    locations = _locations(sheet, roles)
    owners = {
        column: next((location for location in locations if _is_at(column, location)), "")
        for columns in roles.values()
        for column in columns
    }
    found: dict[object, Column] = {}
    for location in locations:
        own = {role: kept for role, each in roles.items() if (kept := [c for c in each if owners[c] in ("", location)])}
        shared = {column.name for column, owner in owners.items() if not owner}
        for column in _at_one_location(sheet, own, options):
            found[column.name] = column if column.name in shared else column.read_with(group=location)
    return list(found.values())


def _locations(sheet: Sheet, roles: Roles) -> list[str]:
    """The words by which the columns of one axis differ. They must be the same for each axis, and name no statistic."""
    by_axis = []
    for role in AXIS_ROLES:
        said = [re.sub(rf"\b(e ?)?{role[1]}\b", "", words_of(column.name)).split() for column in roles[role]]
        common = {word for word in set(said[0]).intersection(*said) if not words.has(word, words.LOCATION)}
        by_axis.append([" ".join(word for word in each if word not in common) for each in said])
    first = by_axis[0]
    is_a_statistic = any(re.fullmatch(words.SUMMARY, location) for location in first)
    if is_a_statistic or not all(first) or len(set(first)) < len(first) or any(other != first for other in by_axis):
        role = next(role for role in AXIS_ROLES if len(roles[role]) > 1)
        fact = f"{sheet.path}: {listed(roles[role])} are all for the same probe axis."
        cure = "Choose one with " + column_option(role) + ", unless they are locations."
        raise refusal("probe_axis_repeated", fact, cure)
    return first


def _is_at(column: Column, location: str) -> bool:
    return set(location.split()) <= set(re.sub(r"\b(e ?)?[xyz]\b", "", words_of(column.name)).split())


def _at_one_location(sheet: Sheet, roles: Roles, options: ReadOptions) -> list[Column]:
    axes = [as_role(_in_field_unit(sheet, only(sheet, roles[role], role)), role, options) for role in AXIS_ROLES]
    if has_received_power(roles, options):
        powers = power_columns(sheet, roles, options, None)
    else:
        sent = {role: [c for c in roles.get(role, []) if not is_through(c)] for role in _POWERS}
        powers = [as_role(only(sheet, columns, role), role, options) for role, columns in sent.items() if columns]
    taken = {column.name for column in powers}
    if maxima := [column for column in _levels(roles.get(Role.MAXIMUM, [])) if column.name not in taken]:
        powers.append(as_role(only(sheet, maxima, Role.MAXIMUM), Role.MAXIMUM, options))
    if _has_a_row_for_each_turn(sheet, roles):
        _refuse_means(sheet, axes, powers, options)
    return axes + powers


def _refuse_unclear_locations(sheet: Sheet, roles: Roles) -> None:
    """Taking locations for tuner steps would give one location with far too high a maximum."""
    steps = roles.get(Role.POSITION, [])
    if Role.GROUP not in roles and len(steps) > 1:
        choices = [giving(f"it is '{column.name}'", group=column.name) for column in steps]
        raise question("which_location", f"{sheet.path}: is one of {listed(steps)} the probe's location?", *choices)


def _has_a_row_for_each_turn(sheet: Sheet, roles: Roles) -> bool:
    turns = np.zeros(sheet.columns[0].values.size, int)
    for column in [*sheet.columns[: bool(sheet.axis)], *roles.get(Role.GROUP, [])]:
        turns = codes_of(turns * turns.size + codes_of(column.values)[0])[0]
    return bool(turns.max() + 1 == turns.size)


def _refuse_means(sheet: Sheet, axes: list[Column], powers: list[Column], options: ReadOptions) -> None:
    """A turn's field must be its maximum. Its received power may be the mean or the maximum, three times as much."""
    for column in axes:
        if re.search(words.MEAN, words_of(column.name)) and not words.has(words_of(column.name), words.MAXIMUM):
            fact = (
                f"{sheet.path}: '{column.name}' is a mean over the tuner's steps, and uniformity rests on the maximum."
            )
            raise refusal("field_is_a_mean", fact, "Save each step's reading, or each turn's maximum.")
    by_role = {column.sources[0].role: column for column in powers}
    if Role.RECEIVED not in by_role or Role.MAXIMUM in by_role or Role.RECEIVED in options.columns:
        return
    name = by_role[Role.RECEIVED].name
    if not re.search(words.MEAN, words_of(name)):
        fact = f"{sheet.path}: each location has one row, so is '{name}' a revolution's mean or its maximum?"
        choices = giving("it is the mean", received=name), giving("it is the maximum", maximum=name)
        raise question("mean_or_maximum", fact, *choices)


def _field_unit(column: Column) -> str:
    heading = plain_unit(split_name(column.name)[0].replace(" ", "_"))
    match = _FIELD_UNIT.search(column.unit) or _FIELD_UNIT.search(heading)
    return f"{'dB' if match[1] else ''}{match[2].lower()}V/m" if match else ""


def _in_field_unit(sheet: Sheet, column: Column) -> Column:
    if re.search(words.NOT_A_FIELD_READING, column.name):
        fact = f"{sheet.path}: '{column.name}' is squared or normalised, and the probe's own reading is needed."
        advice = "Save that in V/m. If normalised to 1 W, say so in the heading, leave out the powers, and add "
        raise refusal("normalised_field", fact, advice + option("power", "1W", python="1.0") + ".")
    unit = _field_unit(column)
    if unit and not unit.startswith("dB") and re.search(r"(?i)(?<![a-z])db", column.name):
        fact = f"{sheet.path}: is '{column.name}' in dB or not?"
        raise refusal("unknown_unit", fact, "Give it just one unit, like dBuV/m.")
    return column.in_unit(unit or column.unit, HEADED)
