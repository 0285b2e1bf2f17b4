"""What a column is, by its heading and its unit, or because the user says so."""

import re
from enum import StrEnum
from functools import lru_cache

import numpy as np

from modestir._errors import refusal
from modestir.recording.formats.cells import is_number
from modestir.recording.formats.units import dimension_of
from modestir.recording.guessing import words
from modestir.recording.guessing.column_names import is_named_outright, listed, named, split_name, words_of
from modestir.recording.guessing.parameters import ports_in
from modestir.recording.guessing.sheet import Column, Sheet
from modestir.recording.guessing.words import has
from modestir.recording.options import ReadOptions, column_option
from modestir.recording.questions import MOST_CHOICES, giving, question
from modestir.recording.recipe.value import SHORT_ROLES, Origin, Role, by_option, written


class Hint(StrEnum):
    """What a heading says that is no role to be read. Such a column may be the signal, or else is unused."""

    SOURCE = "source"  # a weaker word for the forward power, which outside and inside take precedence over
    SETTING = "setting"  # a level that was set and not measured
    REFLECTION = "reflection"  # an antenna's S11 or return loss
    TRIGGER = "trigger"
    AMBIENT = "ambient"  # such as the temperature
    CORRECTION = "correction"  # in dB; it is applied only as a loss or a gain, which the user must state
    INTERVAL = "interval"
    OTHER = "other"  # its heading says nothing


Said = Role | Hint
Roles = dict[Said, list[Column]]
_KEYS = (Role.POSITION, Role.GROUP, Role.FREQUENCY, Role.TIME)  # they tell rows apart
_NO_TRACES = (*_KEYS, Hint.AMBIENT, Role.MEASUREMENT, Role.Q_LOSS, Role.Q_DECAY)

_REMEMBERED = 4096  # headings; each is asked about many times
_LONGEST_KEY = 40  # characters
# A word qualifies those further down: "Rx noise" is the noise, and "Q error" an interval.
_WORDS: dict[Said, str] = {
    Hint.INTERVAL: words.INTERVAL,
    Role.Q_DECAY: words.Q_DECAY,
    Role.Q_LOSS: words.Q_LOSS,
    Role.TAU_S: words.TAU,
    Role.SE_DB: words.SE,
    Hint.TRIGGER: words.TRIGGER,
    Role.NOISE: words.NOISE,
    Role.REFLECTED: words.REFLECTED,
    Hint.SETTING: words.SET_LEVEL,
    Role.FORWARD: words.FORWARD,
    Role.OUTSIDE: words.OUTSIDE_HEADING,
    Role.INSIDE: words.INSIDE_HEADING,
    Hint.SOURCE: words.SOURCE,
    Role.MAXIMUM: words.MAXIMUM,
    Role.RECEIVED: words.RECEIVED,
}


def is_one_position(column: Column) -> bool:
    """Whether the heading names a single stirrer position, as in a wide table: "12", "36°", "pos 3"."""
    return without_position(column.name) is not None


def without_position(name: str) -> str | None:
    """The other words of a heading or a title that names one position. None if it names none."""
    if re.fullmatch(r"[-+]?\d+([.,]\d+)?\s*(°|deg)?", split_name(name)[0] or name, re.IGNORECASE):
        return ""
    if re.search(words.NO_POSITION, name, re.IGNORECASE):
        return None
    said = re.sub(rf"\b({words.NUMBER})\b ", "", words_of(name.replace("°", " deg")))
    if split_name(name)[1] == "deg" and re.search(r"\d\s*(°|deg)", name, re.IGNORECASE):
        said += " deg"
    rest, found = re.subn(
        rf"\b((({words.STIRRER}) )*({words.STIRRER}|p|deg|sweep)( \d+)+( deg)?|\d+( \d+)? deg)\b", "", said
    )
    return " ".join(rest.split()) if found else None


def says(column: Column, role: Said) -> bool:
    """Whether the heading has a word of this role, whichever role it was given."""
    return has(words_of(column.name), _WORDS[role])


def role_of(column: Column) -> Said | None:
    """The role that it was given already, or else the one that the heading and the unit give."""
    if column.sources and column.sources[0].role is not Role.UNUSED:
        return column.sources[0].role
    return _role(column.name, column.unit, is_text=column.is_text)


def heading_role(name: str) -> Said | None:
    """The role of a column of numbers under this heading."""
    return _role(name, split_name(name)[1], is_text=False)


def is_key_heading(cell: str) -> bool:
    """Whether the cell heads a column that tells rows apart. A setting like "Center frequency" does not."""
    name = cell.strip().lstrip("#!% ")
    if not name or len(name) > _LONGEST_KEY or is_number(name) or re.search(r"\d|:$", split_name(name)[0]):
        return False
    return heading_role(name) in _KEYS and not has(words_of(name), words.NO_KEY)


@lru_cache(_REMEMBERED)
def _role(name: str, unit: str, *, is_text: bool) -> Said | None:
    if (rest := without_position(name)) is not None and not unit.endswith("V/m"):
        return Role.FORWARD if has(rest, words.FORWARD_OF_A_POSITION) else None
    said = words_of(name)
    dimension = dimension_of(unit)
    ports = ports_in(name)
    is_level = dimension in ("power", "voltage") or unit.startswith("dB")
    if not is_text and (axis := _axis_of(said, unit)):
        return axis
    if not is_level and not ports:
        if has(said, words.AMBIENT):
            return Hint.AMBIENT
        if has(said, words.LOCATION):
            return Role.GROUP
        if has(said, words.STIRRER) or said == "deg" or (unit == "deg" and not said):
            return Role.POSITION
        if (
            not unit
            and has(said, words.STATE_HEADING)
            and not has(said, words.Q_LOSS)
            and (said != "source" or name == said)
        ):
            return Role.MEASUREMENT
    if is_text:
        return None
    if dimension == "frequency" or (not is_level and re.match(rf"({words.FREQUENCY})\b", said)):
        return None if has(said, words.BANDWIDTH) else Role.FREQUENCY
    if (ports and ports[0] == ports[1]) or (dimension != "power" and unit != "dBm" and has(said, words.REFLECTION)):
        return Hint.REFLECTION
    if unit == "dB" and not ports and has(said, words.CORRECTION):
        return Hint.CORRECTION
    return _role_by_words(said, dimension)


def _axis_of(said: str, unit: str) -> Said | None:
    is_field = unit.endswith("V/m")
    match = re.match(words.PROBE_AXIS, said)
    if is_field and match is None:  # beside the name of a location
        match = re.search(rf"\b({words.PROBE_AXIS})", said) or re.search(r"\b(?P<axis>[xyz])$", said)
    if match is None or (unit and not is_field) or (len(said) == 1 and not is_field):
        return None
    return Role(f"e{match['axis']}")


def _role_by_words(said: str, dimension: str | None) -> Said | None:
    role = next((role for role, pattern in _WORDS.items() if has(said, pattern)), None)
    if role not in (Role.TAU_S, Hint.INTERVAL) and (dimension == "time" or re.fullmatch(words.TIME, said)):
        return Role.TIME
    return Role.FORWARD if role is Hint.SOURCE else role


def is_reflection(column: Column) -> bool:
    """Also where the heading names a position, and so has no role."""
    ports = ports_in(column.name)
    return role_of(column) is Hint.REFLECTION or (ports is not None and ports[0] == ports[1])


def is_trace(column: Column) -> bool:
    """Whether a unit that is given for a file's traces as a whole may be this column's."""
    return not column.is_text and role_of(column) not in _NO_TRACES


def assign_roles(sheet: Sheet, options: ReadOptions) -> Roles:
    """The real and text columns beside the axis, by role. What --column says comes before what a heading says."""
    columns = list(sheet.columns[1:] if sheet.axis else sheet.columns)
    stated = _stated(sheet, columns, options)
    inferred: Roles = {}
    for column in columns:
        if np.iscomplexobj(column.values) or any(column in taken for taken in stated.values()):
            continue
        role = role_of(column) or Hint.OTHER
        is_taken = role in stated and role is not Role.GROUP
        if is_taken or role is Role.REFLECTED:  # mismatch is corrected only on request
            role = Role.UNUSED
        inferred.setdefault(role, []).append(column)
    for role, named_columns in stated.items():
        inferred[role] = inferred.get(role, []) + named_columns
    return inferred


def _stated(sheet: Sheet, columns: list[Column], options: ReadOptions) -> Roles:
    """The columns that --column names. A wildcard takes none that a name or a narrower wildcard has taken."""
    names = {word: name for word, name in options.columns.items() if word not in (sheet.axis, Role.UNUSED)}
    telling = names.pop(Role.MEASUREMENT, None)  # its column is gone once the table is split by it
    found = {word: named(sheet.path, columns, name) for word, name in names.items()}
    taken = {column for column in columns if telling and is_named_outright(column, telling)}
    outright = {word: [c for c in found[word] if is_named_outright(c, name)] for word, name in names.items()}
    taken.update(*outright.values())
    for word in sorted(found, key=lambda word: len(found[word])):
        free = [column for column in found[word] if column in outright[word] or column not in taken]
        if not free:
            fact = f"{sheet.path}: every column that '{names[word]}' matches has another role."
            raise refusal("no_such_column", fact, "Name its own with " + column_option(word) + ".")
        found[word] = [column for column in free if column in outright[word] or _may_be(column, word)] or free
        taken.update(found[word])
    return {SHORT_ROLES.get(word) or Role(word): named_columns for word, named_columns in found.items()}


def _may_be(column: Column, word: str) -> bool:
    """Whether a wildcard takes the column. One for a signal leaves out what is evidently something else."""
    if word not in (Role.RECEIVED, Role.INSIDE, Role.OUTSIDE):
        return True
    is_reference = word == Role.OUTSIDE and says(column, Hint.SOURCE) and not says(column, Role.FORWARD)
    return not column.is_text and (is_reference or role_of(column) in (None, Role.RECEIVED, word))


def only(sheet: Sheet, columns: list[Column], role: Role) -> Column:
    """The column of a role that only one can have."""
    if len(columns) > 1:
        choices = [giving(f"it is '{column.name}'", **{role.value: column.name}) for column in columns[:MOST_CHOICES]]
        raise question("which_column", f"{sheet.path}: which of {listed(columns)} is '{role}'?", *choices)
    return columns[0]


def as_role(column: Column, role: Role, options: ReadOptions, guess: Origin | None = None) -> Column:
    """The column, to be read in this role. It is a `guess` unless an option or its heading says so."""
    if role_of(column) is role and column.sources and column.sources[0].role is role:
        return column
    stated = [names for word, names in options.columns.items() if SHORT_ROLES.get(word, word) == role]
    if stated and (role_of(column) is not Role.GROUP or is_named_outright(column, stated[0])):
        return column.read_with(role=role, origin=by_option())
    return column.read_with(
        role=role, origin=guess if guess and role_of(column) is not role else written("its heading")
    )


def as_they_are(roles: Roles, options: ReadOptions, *wanted: Role) -> list[Column]:
    """The columns of these roles, to be read in them."""
    return [as_role(column, role, options) for role in wanted for column in roles.get(role, [])]
