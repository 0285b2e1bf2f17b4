"""A recording's log. This is the one place that reads a sentence: earlier releases stored nothing else."""

import json
import re
from enum import StrEnum
from typing import NamedTuple

from modestir._messages import Level, Message, spelled


class Event(StrEnum):
    """The codes of those messages in a log on which something depends."""

    RESUMED = "resumed"
    INTERRUPTED = "interrupted"  # by the operator
    RETRY = "retry"
    REJECTED = "rejected"  # a reading
    OVERRIDE = "override"
    TARGET_REACHED = "target_reached"
    PROBE_REFUSED = "probe_refused"  # a table's columns of a field probe could not be read


class LogEntry(NamedTuple):
    time: str  # ISO 8601, in UTC
    message: Message


_WORDS = {Level.DETAIL: "info", Level.INFO: "note", Level.WARNING: "warning", Level.ERROR: "error"}
_LEVELS = {word: level for level, word in _WORDS.items()}
_OWN_WORDS = (Event.RETRY, Event.REJECTED)


def level_word(message: Message) -> str:
    """Its word in the table `event`."""
    return str(message.code) if message.code in _OWN_WORDS else _WORDS[message.level]


def entry_of(time: str, word: str, text: str, parts: str | None) -> LogEntry:
    """`parts` is the message as JSON, where the recording has that."""
    return LogEntry(time, Message.restored(json.loads(parts)) if parts else _from_sentence(word, text))


# Releases up to 0.1 wrote these words. They gave a message's facts first, and its advice in sentences of their own.
_EARLY_STOP = re.compile(r"(?P<kind>\w+) reached ±\S+ after (?P<count>\d+) positions, and was stopped\.")
_PROBE_REFUSED = "The probe's readings were not used: "
_ROUTINE = re.compile(  # logged as warnings, although there is nothing to act on
    r"(The Comment column|The block of noise parameters, .*|is no S-parameter, and) was left out\.$"
    r"|(is empty|holds dates or times of day|is no array of numbers), and was not used\.$"
)
_OPTION = re.compile(r"(?<![\w'-])--([a-z][a-z-]*)")
_ORDERS = (
    "Add|Calibrate|Change|Check|Choose|Connect|Copy|Correct|Delete|Export|Fix|Give|Import|Install|Leave|Load|Look|"
    "Lower|Measure|Name|Raise|Record|Reduce|Remove|Rename|Run|Save|Say|See|Set|Split|State|Switch|Unpack|Use|Write"
)
_ADVICE = re.compile(rf"{_OPTION.pattern}|`modestir |^({_ORDERS}) |^(To|If) .*, (add|give|state|write|import) |\?$")
_QUOTATION_OR_END = re.compile(r"(?<!\w)'.*?'(?!\w)|(?<=[.?]) (?=[A-Z`]|--)")


def _from_sentence(word: str, text: str) -> Message:
    if word in _OWN_WORDS:
        return Message.new(word, Level.INFO, text)
    level = _LEVELS.get(word, Level.DETAIL)
    if level is Level.ERROR:
        text = text.partition("\n")[0].removesuffix(" RF is off.")
        return Message.new(Event.INTERRUPTED if text == "Interrupted." else "text", level, text)
    if level is Level.DETAIL and text != "Resumed.":
        return Message.new("text", level, text)
    if _ROUTINE.search(text):
        level = Level.INFO
    code = "text"
    if text == "Resumed.":
        code = Event.RESUMED
    elif text.startswith("The operator overrode"):
        code = Event.OVERRIDE
    elif _EARLY_STOP.fullmatch(text):
        code = Event.TARGET_REACHED
    elif _PROBE_REFUSED in text:
        code = Event.PROBE_REFUSED
    return Message.new(code, level, *_fact_and_advice(text))


def _fact_and_advice(text: str) -> tuple[str, str]:
    """A full stop between quotes is the user's, and ends no sentence."""
    ends = [match.start() for match in _QUOTATION_OR_END.finditer(text) if match[0] == " "]
    cut = len(text)
    for start, end in zip(ends, [*ends[1:], len(text)], strict=False):
        if _ADVICE.search(text[start + 1 : end]):
            cut = start
            break
    fact = text[:cut]
    return spelled(shell=fact, python=fact, report=_OPTION.sub(r"the option '\1'", fact)), text[cut + 1 :]


def early_stops(log: list[LogEntry]) -> dict[str, int]:
    """The positions after which each kind met its target uncertainty, in a recording whose `meta` does not say."""
    stops = [_EARLY_STOP.fullmatch(entry.message) for entry in log if entry.message.code == Event.TARGET_REACHED]
    return {stop["kind"]: int(stop["count"]) for stop in stops if stop}
