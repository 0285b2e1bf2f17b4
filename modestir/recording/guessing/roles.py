"""What a column is, by its heading and its unit, or because the user says so."""

import re
from enum import StrEnum
from functools import lru_cache

import numpy as np

from modestir._errors import refusal
from modestir.recording.formats.cells import is_number
from modestir.recording.formats.units import dimension_of
from modestir.recording.guessing.column_names import is_named_outright, listed, named, split_name, words_of
from modestir.recording.guessing.parameters import ports_in
from modestir.recording.guessing.sheet import Column, Sheet
from modestir.recording.options import ReadOptions, column_option


class Role(StrEnum):
    """The values are the words of --column and --unit, and the names of a series' channels."""

    FREQUENCY = "frequency"
    TIME = "time"
    POSITION = "position"  # of the stirrer
    GROUP = "group"  # tells further positions apart, such as an antenna's place
    MEASUREMENT = "measurement"  # tells measurements apart, such as empty and loaded

    RECEIVED = "received"
    MAXIMUM = "maximum"  # the received power, held over the positions
    FORWARD = "forward"
    REFLECTED = "reflected"
    NOISE = "noise"
    OUTSIDE = "outside"
    INSIDE = "inside"
    SOURCE = "source"  # a weaker word for FORWARD, which OUTSIDE and INSIDE take precedence over
    SETTING = "setting"  # a level that was set and not measured
    REFLECTION = "reflection"  # an antenna's S11 or return loss
    TRIGGER = "trigger"
    AMBIENT = "ambient"  # such as the temperature
    CORRECTION = "correction"  # in dB; it is applied only as one of the next two, which the user must state
    LOSS = "loss"
    GAIN = "gain"

    EX = "ex"  # a field probe's axes
    EY = "ey"
    EZ = "ez"

    Q_LOSS = "q_loss"
    Q_DECAY = "q_decay"
    TAU_S = "tau_s"
    SE_DB = "se_db"
    INTERVAL = "interval"

    OTHER = "other"  # its heading says nothing
    UNUSED = "unused"  # its heading gives it a role, but it is left out


Roles = dict[Role, list[Column]]
RESULT_ROLES = (Role.Q_LOSS, Role.Q_DECAY, Role.TAU_S, Role.SE_DB)
AXIS_ROLES = (Role.EX, Role.EY, Role.EZ)
_KEYS = (Role.POSITION, Role.GROUP, Role.FREQUENCY, Role.TIME)  # they tell rows apart
_NO_TRACES = (*_KEYS, Role.AMBIENT, Role.MEASUREMENT, Role.Q_LOSS, Role.Q_DECAY)
_SHORT_FORMS = {"q": Role.Q_LOSS, "tau": Role.TAU_S, "se": Role.SE_DB}

_REMEMBERED = 4096  # headings; each is asked about many times
_LONGEST_KEY = 40  # characters
_SETTING = r"units?|start|stop|cent(er|re)|span|offset|size|rate|count|sweep|delay|mode|type|average|mean"
_STIRRER = r"pos|position|positions|angle|stirrer|tuner|paddle|step|theta|winkel|stir|sample"
_NO_POSITION = r"(°|deg\w*) ?[cf]\b|\b(absorber|load|loading|phantom|dut|eut|power)[ _](position|step)"
_GROUP = r"(antenna|ant|probe|rx|tx) (pos|position)|location|loc|corner|antenna|run|block|polari[sz]ation|pol"
_MEASUREMENT = r"measurement|load|loading|loads|absorbers?|config|configuration|condition|state|case|scenario|side"
# An axis of a field probe: Ex, E_x max, probe X, or a bare X that has the unit of a field.
_AXIS = r"(max |peak )?(?:(?:e|e ?field|field|probe|emax|e max) ?|(?=. .*v ?m$)|(?=.$))(?P<axis>[xyz])(max)?\b"
_AMBIENT = r"temp|temperature|temperatur|humidity|rh|pressure"
_CORRECTION = r"cables?|attenuators?|pad|coupler|coupling|amp|amplifier|preamp|lna|antenna gain|correction|offset"
_REFLECTION = r"return loss|rl|v?swr|reflection|gamma"
# The first role whose words appear in the heading is taken, so the order matters.
_WORDS = {
    Role.INTERVAL: r"low|high|lower|upper|err|error|std|stdev|sd|unc|uncertainty",
    Role.Q_DECAY: r"q (decay|td|tau|time)",
    Role.Q_LOSS: r"q|qfactor|quality|qloss",
    Role.TAU_S: r"tau|τ|time constant|decay time|rctc",
    Role.SE_DB: r"se|shielding",
    Role.TRIGGER: r"trig|trigger|sync|gate|marker",
    Role.NOISE: r"noise|floor|pnoise",
    Role.REFLECTED: r"bwd|backward|refl|reflected|rev|reverse|prefl|pbwd|prev",
    Role.SETTING: r"ref(erence)? level|rlev",
    Role.FORWARD: r"fwd|forw|forward|tx|transmit|transmitted|p ?t|ptx|pfwd|p ?in|p?input|incident|inc|p?net",
    Role.OUTSIDE: r"outer|outside|exterior|external|ext|pouter",
    Role.INSIDE: r"inner|inside|interior|internal|cavity|enclosure|box|pinner",
    Role.SOURCE: r"trans|reference|through|thru|gen|generator|source",
    Role.MAXIMUM: r"max|maximum|peak|pmax|maxhold",
    Role.RECEIVED: r"rec|recv|rcv|rcvd|receive|received|receiver|rx|p ?r|prx|prec|s ?21|p?mean|p?avg|p?ave|average",
}


def _has(words: str, pattern: str) -> bool:
    return re.search(rf"\b({pattern})\b", words) is not None


def is_one_position(column: Column) -> bool:
    """Whether the heading names a single stirrer position, as in a wide table: "12", "36°", "pos 3"."""
    return without_position(column.name) is not None


def without_position(name: str) -> str | None:
    """The other words of a heading or a title that names one position. None if it names none."""
    if re.fullmatch(r"[-+]?\d+([.,]\d+)?\s*(°|deg)?", split_name(name)[0] or name, re.IGNORECASE):
        return ""
    if re.search(_NO_POSITION, name, re.IGNORECASE):
        return None
    words = re.sub(r"\b(no|nr|number)\b ", "", words_of(name.replace("°", " deg")))
    if split_name(name)[1] == "deg" and re.search(r"\d\s*(°|deg)", name, re.IGNORECASE):
        words += " deg"
    rest, found = re.subn(rf"\b((({_STIRRER}) )*({_STIRRER}|p|deg|sweep)( \d+)+( deg)?|\d+( \d+)? deg)\b", "", words)
    return " ".join(rest.split()) if found else None


def says(column: Column, role: Role) -> bool:
    """Whether the heading has a word of this role, whichever role it was given."""
    return _has(words_of(column.name), _WORDS[role])


def role_of(column: Column) -> Role | None:
    """The role that the heading and the unit give."""
    return _role(column.name, column.unit, is_text=column.is_text)


def heading_role(name: str) -> Role | None:
    """The role of a column of numbers under this heading."""
    return _role(name, split_name(name)[1], is_text=False)


def is_key_heading(cell: str) -> bool:
    """Whether the cell heads a column that tells rows apart. A setting like "Center frequency" does not."""
    name = cell.strip().lstrip("#!% ")
    if not name or len(name) > _LONGEST_KEY or is_number(name) or re.search(r"\d|:$", split_name(name)[0]):
        return False
    return heading_role(name) in _KEYS and not _has(words_of(name), _SETTING)


@lru_cache(_REMEMBERED)
def _role(name: str, unit: str, *, is_text: bool) -> Role | None:
    if (rest := without_position(name)) is not None:
        return Role.FORWARD if _has(rest, r"fwd|forward") else None
    words = words_of(name)
    dimension = dimension_of(unit)
    ports = ports_in(name)
    is_level = dimension in ("power", "voltage") or unit.startswith("dB")
    if not is_text and (axis := _axis_of(words, unit)):
        return axis
    if not is_level and not ports:
        if _has(words, _AMBIENT):
            return Role.AMBIENT
        if _has(words, _GROUP):
            return Role.GROUP
        if _has(words, _STIRRER) or words == "deg" or (unit == "deg" and not words):
            return Role.POSITION
        if not unit and ((_has(words, _MEASUREMENT) and not _has(words, _WORDS[Role.Q_LOSS])) or name == "source"):
            return Role.MEASUREMENT
    if is_text:
        return None
    if dimension == "frequency" or (not is_level and re.match(r"(f|freq\w*|fréq\w*)\b", words)):
        return None if _has(words, "rbw|vbw|bandwidth|span|band") else Role.FREQUENCY
    if (ports and ports[0] == ports[1]) or (dimension != "power" and unit != "dBm" and _has(words, _REFLECTION)):
        return Role.REFLECTION
    if unit == "dB" and not ports and _has(words, _CORRECTION):
        return Role.CORRECTION
    return _role_by_words(words, dimension)


def _axis_of(words: str, unit: str) -> Role | None:
    is_field = unit.endswith("V/m")
    match = re.match(_AXIS, words)
    if match is None or (unit and not is_field) or (len(words) == 1 and not is_field):
        return None
    return Role(f"e{match['axis']}")


def _role_by_words(words: str, dimension: str | None) -> Role | None:
    role = next((role for role, pattern in _WORDS.items() if _has(words, pattern)), None)
    if role not in (Role.TAU_S, Role.INTERVAL) and (dimension == "time" or words in ("t", "time", "zeit", "delay")):
        return Role.TIME
    return Role.FORWARD if role is Role.SOURCE else role


def is_reflection(column: Column) -> bool:
    """Also where the heading names a position, and so has no role."""
    ports = ports_in(column.name)
    return role_of(column) is Role.REFLECTION or (ports is not None and ports[0] == ports[1])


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
        role = role_of(column) or Role.OTHER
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
    return {_SHORT_FORMS.get(word) or Role(word): named_columns for word, named_columns in found.items()}


def _may_be(column: Column, word: str) -> bool:
    """Whether a wildcard takes the column. One for a signal leaves out what is evidently something else."""
    if word not in (Role.RECEIVED, Role.INSIDE, Role.OUTSIDE):
        return True
    is_reference = word == Role.OUTSIDE and says(column, Role.SOURCE) and not says(column, Role.FORWARD)
    return not column.is_text and (is_reference or role_of(column) in (None, Role.RECEIVED, word))


def only(sheet: Sheet, columns: list[Column], role: Role) -> Column:
    """The column of a role that only one can have."""
    if len(columns) > 1:
        fact = f"{sheet.path}: which of {listed(columns)} is '{role}'?"
        raise refusal("which_column", fact, "Say so, as with " + column_option(role, columns[0].name) + ".")
    return columns[0]


def names_by_role(used: Roles) -> dict[str, list[str]]:
    return {role.value: [column.name for column in columns] for role, columns in used.items()}


def position_roles(roles: Roles) -> Roles:
    """The columns that tell positions apart."""
    return {role: roles[role] for role in (Role.POSITION, Role.GROUP) if role in roles}
