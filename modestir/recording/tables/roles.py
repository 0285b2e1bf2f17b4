"""What a column is, by its heading and its unit."""

import re

from modestir.recording.formats.units import dimension_of, split_name
from modestir.recording.tables.sheet import Column

STIRRER = r"pos|position|positions|angle|stirrer|tuner|paddle|step|theta|winkel|stir|sample"
# The first role whose words appear in the heading is taken, so the order matters.
_WORDS = {
    "interval": r"low|high|lower|upper|err|error|std|stdev|sd|unc|uncertainty",
    "q_decay": r"q (decay|td|tau|time)",
    "q_loss": r"q|qfactor|quality|qloss",
    "tau_s": r"tau|τ|time constant|decay time|rctc",
    "se_db": r"se|shielding",
    "noise": r"noise|floor|pnoise",
    "reflected": r"bwd|backward|refl|reflected|rev|reverse|prefl|pbwd|prev",
    "setting": r"ref(erence)? level|rlev",
    "forward": r"fwd|forw|forward|tx|transmit|transmitted|p ?t|ptx|pfwd|p ?in|p?input|incident|inc|p?net",
    "outside": r"outer|outside|exterior|external|ext|pouter",
    "inside": r"inner|inside|interior|internal|cavity|enclosure|box|pinner",
    "source": r"trans|reference|through|thru|gen|generator|source",
    "maximum": r"max|maximum|peak|pmax|maxhold",
    "received": r"rec|recv|rcv|rcvd|receive|received|receiver|rx|p ?r|prx|prec|s ?21|p?mean|p?avg|p?ave|average",
}


def words_of(name: str) -> str:
    """A heading without its unit, as lower-case words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)", " ", split_name(name)[0])
    return re.sub(r"[\W_]+", " ", spaced).strip().lower()


def _has(words: str, pattern: str) -> bool:
    return re.search(rf"\b({pattern})\b", words) is not None


def is_one_position(column: Column) -> bool:
    """Whether the heading names a single stirrer position, as in a wide table: "12", "36°", "pos 3"."""
    bare = re.fullmatch(r"[-+]?\d+([.,]\d+)?\s*(°|deg)?", split_name(column.name)[0] or column.name, re.IGNORECASE)
    return bool(bare or _has(words_of(column.name), rf"({STIRRER}|p|deg|sweep) \d+|\d+ ?deg"))


def says(column: Column, role: str) -> bool:
    """Whether the heading has a word of this role, whichever role it was given."""
    return _has(words_of(column.name), _WORDS[role])


def role_of(column: Column) -> str | None:
    words, dimension = words_of(column.name), dimension_of(column.unit)
    is_level = dimension in ("power", "voltage") or column.unit.startswith("dB")
    if is_one_position(column):
        return None
    if not is_level:
        if _has(words, r"(antenna|ant|probe|rx|tx) (pos|position)|location|loc|antenna|run|polari[sz]ation|pol"):
            return "group"
        if _has(words, STIRRER) or words == "deg" or (column.unit == "deg" and not words):
            return "position"
    if column.is_text:
        return None
    if dimension == "frequency" or (not is_level and re.match(r"(f|freq\w*|fréq\w*)\b", words)):
        return None if _has(words, "rbw|vbw|bandwidth|span|band") else "frequency"
    role = next((role for role, pattern in _WORDS.items() if _has(words, pattern)), None)
    if role not in ("tau_s", "interval") and (dimension == "time" or words in ("t", "time", "zeit", "delay")):
        return "time"
    return "forward" if role == "source" else role
