"""What the title of a block or the name of a worksheet says."""

import re
from dataclasses import dataclass

from modestir.recording.guessing.column_names import split_name, words_of
from modestir.recording.guessing.headings import frequency_in
from modestir.recording.guessing.parameters import ports_in
from modestir.recording.guessing.roles import Role, heading_role, without_position
from modestir.recording.store.series import Kind

_SIDES = {Kind.OUTSIDE: r"outside|outer|exterior", Kind.INSIDE: r"inside|inner|interior"}
_FILLERS = r"\b(at|f|freq|frequency|cent(er|re))\b"
_ASIDE = re.compile(
    r"((\w+ )?(summary|statistics|notes?|remarks?|info|readme|settings|calibration|cal|corrections?|charts?|plots?)"
    r"|(\w+ )?(cables?|attenuators?)( \w+)*|(antenna )?(efficiency|factors?)|averages?|means?|through|thru)( \d+)?"
)
_CHANNELS = (Role.FORWARD, Role.RECEIVED, Role.REFLECTED, Role.NOISE, Role.MAXIMUM)
_CHANNEL_WORDS = 2  # "Forward power" names a column; a longer title names a measurement


@dataclass(frozen=True)
class Title:
    """`rest` is in lower-case words, and is what the other fields do not explain."""

    frequency: float | None
    is_position: bool
    side: Kind | None
    rest: str


def read_title(text: str, *, has_frequency: bool) -> Title:
    """A frequency in the title of a table that `has_frequency` of its own only tells it from other tables."""
    text = re.sub(r"(?i)[(\[]([kmg]?hz)[)\]][\s:=]*([\d.,]*\d)", r"\2 \1", text)  # as "Frequency (GHz), 2"
    found = None if has_frequency else frequency_in(text)
    if found:
        text = re.sub(r"(?<![^\W_])x(?![^\W_])", " ", found.rest)
    others = without_position(text) if re.search(r"[^\d\s.,]", text) else None  # a bare number may count anything
    rest = words_of(f"{text} .") if others is None else others
    if found:
        rest = re.sub(_FILLERS, "", rest)
    sides = [side for side, words in _SIDES.items() if re.search(rf"\b({words})\b", rest)]
    side = sides[0] if len(sides) == 1 else None
    if side:
        rest = re.sub(rf"\b({_SIDES[side]})\b( (the )?(box|enclosure|cavity))?", "", rest)
    return Title(found.hertz if found else None, others is not None, side, " ".join(rest.split()))


def is_aside(text: str) -> bool:
    """Whether a title announces something other than readings, such as a summary or a cable's loss."""
    return _ASIDE.fullmatch(words_of(text)) is not None


def names_a_channel(text: str) -> bool:
    """Whether a title says what a column's heading could: "Forward", "S21"."""
    if len(re.findall(r"[^\W_]+", split_name(text)[0])) > _CHANNEL_WORDS or says_a_state(text):
        return False
    return ports_in(text) is not None or heading_role(text) in _CHANNELS


def says_a_state(text: str) -> bool:
    """Whether a heading tells how the chamber was loaded."""
    return re.search(r"\b(empty|(un)?loaded|loads?|absorbers?|with|without|open|closed)\b", words_of(text)) is not None
