"""What the title of a block or the name of a worksheet says."""

import re
from dataclasses import dataclass

from modestir.recording.guessing import words
from modestir.recording.guessing.column_names import split_name, words_of
from modestir.recording.guessing.headings import frequency_in
from modestir.recording.guessing.parameters import ports_in
from modestir.recording.guessing.roles import heading_role, without_position
from modestir.recording.guessing.words import has
from modestir.recording.recipe.value import Role
from modestir.recording.store.series import Kind

_SIDES = {Kind.OUTSIDE: words.OUTSIDE, Kind.INSIDE: words.INSIDE}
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
        rest = re.sub(rf"\b({words.AROUND_A_FREQUENCY})\b", "", rest)
    sides = [side for side, pattern in _SIDES.items() if has(rest, pattern)]
    side = sides[0] if len(sides) == 1 else None
    if side:
        rest = re.sub(rf"\b({_SIDES[side]})\b( (the )?({words.ENCLOSURE}))?", "", rest)
    return Title(found.hertz if found else None, others is not None, side, " ".join(rest.split()))


def is_aside(text: str) -> bool:
    """Whether a title announces something other than readings, such as a summary or a cable's loss."""
    return re.fullmatch(words.ASIDE, words_of(text)) is not None


def names_a_channel(text: str) -> bool:
    """Whether a title says what a column's heading could: "Forward", "S21"."""
    if len(re.findall(r"[^\W_]+", split_name(text)[0])) > _CHANNEL_WORDS or says_a_state(text):
        return False
    return ports_in(text) is not None or heading_role(text) in _CHANNELS


def says_a_state(text: str) -> bool:
    """Whether a heading tells how the chamber was loaded."""
    return has(words_of(text), words.STATE)
