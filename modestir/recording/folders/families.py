"""Families: the files whose names differ only in their numbers."""

import re
from dataclasses import replace

from modestir.recording.folders.names import NUMBER_MARK, Member

FEWEST_POSITIONS = 3  # fewer files than this with like names may well be unrelated
# Words for a stirrer's or an antenna's place.
_PLACES = r"ant|loc|pol|pos|stir|tun|pad|ang|deg|step|turn|probe|[tr]x$|[psh]$"


def families_of(members: list[Member]) -> list[list[Member]]:
    families: dict[str, list[Member]] = {}
    for member in members:
        families.setdefault(member.family, []).append(member)
    return list(families.values())


def split_states(family: list[Member]) -> list[list[Member]]:
    """Names like load1_pos07 count two things. One that is not a stirrer's or an antenna's tells measurements apart."""
    texts = family[0].family.split(NUMBER_MARK)  # what stands around the numbers
    if any(len(member.numbers) != len(texts) - 1 for member in family):  # the names hold a mark of their own
        return [family]
    index = _slower_of_two_counters(family)
    if index is None or not _names_a_state(before=texts[index], after=texts[index + 1]):
        return [family]
    start = NUMBER_MARK.join(texts[: index + 1])
    end = NUMBER_MARK.join(texts[index + 1 :])
    states: dict[float, list[Member]] = {}
    for member in family:
        state = member.numbers[index]
        states.setdefault(state, []).append(replace(member, family=f"{start}{state:g}{end}"))
    if any(len(members) < FEWEST_POSITIONS for members in states.values()):
        return [family]
    return list(states.values())


def _slower_of_two_counters(family: list[Member]) -> int | None:
    """The index of the number that takes fewer values, if exactly two vary."""
    counts = [len(set(values)) for values in zip(*(member.numbers for member in family), strict=True)]
    varying = [index for index, count in enumerate(counts) if count > 1]
    if len(varying) != 2:
        return None
    return min(varying, key=lambda index: counts[index])


def _names_a_state(before: str, after: str) -> bool:
    """Whether a word stands beside a number, and is none for a place."""
    word = re.search(r"[a-z]+(?=[ _-]?$)", before) or re.match(r"[a-z]+", after)
    return word is not None and not re.match(_PLACES, word[0])
