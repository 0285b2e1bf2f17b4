"""What a column is, by its heading and its unit, or because the user says so."""

import re
from enum import StrEnum

import numpy as np

from modestir._errors import ModestirError
from modestir.recording.formats.units import dimension_of
from modestir.recording.options import ReadOptions
from modestir.recording.tables.column_names import listed, named, split_name, words_of
from modestir.recording.tables.sheet import Column, Sheet


class Role(StrEnum):
    """The values are the words of --column and --unit, and the names of a series' channels."""

    FREQUENCY = "frequency"
    TIME = "time"
    POSITION = "position"  # of the stirrer
    GROUP = "group"  # tells further positions apart, such as an antenna's place

    RECEIVED = "received"
    MAXIMUM = "maximum"  # the received power, held over the positions
    FORWARD = "forward"
    REFLECTED = "reflected"
    NOISE = "noise"
    OUTSIDE = "outside"
    INSIDE = "inside"
    SOURCE = "source"  # a weaker word for FORWARD, which OUTSIDE and INSIDE take precedence over
    SETTING = "setting"  # a level that was set and not measured

    Q_LOSS = "q_loss"
    Q_DECAY = "q_decay"
    TAU_S = "tau_s"
    SE_DB = "se_db"
    INTERVAL = "interval"

    OTHER = "other"  # its heading says nothing
    UNUSED = "unused"  # its heading gives it a role, but it is left out


Roles = dict[Role, list[Column]]
RESULT_ROLES = (Role.Q_LOSS, Role.Q_DECAY, Role.TAU_S, Role.SE_DB)
_NO_TRACES = (Role.POSITION, Role.GROUP, Role.FREQUENCY, Role.TIME, Role.Q_LOSS, Role.Q_DECAY)
_SHORT_FORMS = {"q": Role.Q_LOSS, "tau": Role.TAU_S, "se": Role.SE_DB}

_STIRRER = r"pos|position|positions|angle|stirrer|tuner|paddle|step|theta|winkel|stir|sample"
_GROUP = r"(antenna|ant|probe|rx|tx) (pos|position)|location|loc|antenna|run|polari[sz]ation|pol"
# The first role whose words appear in the heading is taken, so the order matters.
_WORDS = {
    Role.INTERVAL: r"low|high|lower|upper|err|error|std|stdev|sd|unc|uncertainty",
    Role.Q_DECAY: r"q (decay|td|tau|time)",
    Role.Q_LOSS: r"q|qfactor|quality|qloss",
    Role.TAU_S: r"tau|τ|time constant|decay time|rctc",
    Role.SE_DB: r"se|shielding",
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
    bare = re.fullmatch(r"[-+]?\d+([.,]\d+)?\s*(°|deg)?", split_name(column.name)[0] or column.name, re.IGNORECASE)
    return bool(bare or _has(words_of(column.name), rf"({_STIRRER}|p|deg|sweep) \d+|\d+ ?deg"))


def says(column: Column, role: Role) -> bool:
    """Whether the heading has a word of this role, whichever role it was given."""
    return _has(words_of(column.name), _WORDS[role])


def role_of(column: Column) -> Role | None:
    """The role that the heading and the unit give."""
    if is_one_position(column):
        return None
    words = words_of(column.name)
    dimension = dimension_of(column.unit)
    is_level = dimension in ("power", "voltage") or column.unit.startswith("dB")
    if not is_level:
        if _has(words, _GROUP):
            return Role.GROUP
        if _has(words, _STIRRER) or words == "deg" or (column.unit == "deg" and not words):
            return Role.POSITION
    if column.is_text:
        return None
    if dimension == "frequency" or (not is_level and re.match(r"(f|freq\w*|fréq\w*)\b", words)):
        return None if _has(words, "rbw|vbw|bandwidth|span|band") else Role.FREQUENCY
    role = next((role for role, pattern in _WORDS.items() if _has(words, pattern)), None)
    if role not in (Role.TAU_S, Role.INTERVAL) and (dimension == "time" or words in ("t", "time", "zeit", "delay")):
        return Role.TIME
    return Role.FORWARD if role is Role.SOURCE else role


def is_trace(column: Column) -> bool:
    """Whether a unit that is given for a file's traces as a whole may be this column's."""
    return not column.is_text and role_of(column) not in _NO_TRACES


def assign_roles(sheet: Sheet, options: ReadOptions) -> Roles:
    """The real and text columns beside the axis, by role. What --column says comes before what a heading says."""
    columns = list(sheet.columns[1:] if sheet.axis else sheet.columns)
    stated = {
        _SHORT_FORMS.get(word) or Role(word): named(sheet.path, columns, name)
        for word, name in options.columns.items()
        if word != sheet.axis
    }
    inferred: Roles = {}
    for column in columns:
        if np.iscomplexobj(column.values) or any(column in taken for taken in stated.values()):
            continue
        role = role_of(column) or Role.OTHER
        if role in stated or role is Role.REFLECTED:  # mismatch is corrected only on request
            role = Role.UNUSED
        inferred.setdefault(role, []).append(column)
    return inferred | stated


def only(sheet: Sheet, columns: list[Column], role: Role) -> Column:
    """The column of a role that only one can have."""
    if len(columns) > 1:
        raise ModestirError(f"{sheet.path}: which of {listed(columns)} is '{role}'? Say so with --column {role}=NAME.")
    return columns[0]
