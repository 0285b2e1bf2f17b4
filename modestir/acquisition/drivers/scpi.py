"""What SCPI instruments share: settings that are read back, the error queue, and compound queries."""

import math
import re
from typing import ClassVar

import numpy as np

from modestir._arrays import Array
from modestir.acquisition.errors import BadReadingError, InstrumentError
from modestir.acquisition.link import Link
from modestir.setup.bench import InstrumentSection

_SWITCH = {"ON": "1", "OFF": "0"}
_MAX_ERRORS = 30
_MARK = 9e37  # SCPI sends 9.9e37 for an overload, and 9.91e37 for not a number
FREQUENCY_TOLERANCE = 1.0  # Hz between a frequency that was set and what reads back
LEVEL_TOLERANCE_DB = 0.06  # the same for a source's level


def number(value: float) -> str:
    """Enough digits for 1 Hz at 100 GHz, and an exponent for nanoseconds."""
    return f"{value:.12g}"


class Scpi:
    name: ClassVar[str]
    role: ClassVar[str]
    models: ClassVar[str]

    def __init__(self, link: Link, config: InstrumentSection) -> None:
        self.link = link
        self.config = config
        self.settings: dict[str, str] = {}

    def fail(self, message: str) -> InstrumentError:
        return InstrumentError(self.link.role, message)

    def errors(self) -> list[str]:
        found = []
        for _ in range(_MAX_ERRORS):
            reply = self.link.query("SYST:ERR?")
            if not self.link.number(reply.partition(",")[0]):
                break
            found.append(reply)
        return found

    def send(self, command: str) -> None:
        self.link.write(command)
        if errors := self.errors():
            raise self.fail(f"refused '{command}': {'; '.join(errors)}. Check the setup against its range and options.")

    def ask(self, *commands: str, wait: float = 0.0) -> list[str]:
        """Several commands and a look at the error queue in one exchange. Returns the replies to the queries."""
        message = ";".join(c if c.startswith("*") else f":{c}" for c in (*commands, "SYST:ERR?")).removeprefix(":")
        queries = sum("?" in command for command in commands)
        *replies, error = self.link.query(message, wait).split(";", queries)
        if len(replies) != queries or self.link.number(error.partition(",")[0]):
            raise self.fail(f"reported {error} on '{message}'. Check the setup against its range and options.")
        return replies

    def choose(self, header: str, word: str, *also: str) -> None:
        """Set a word or a switch. The instrument may answer with its short form, or with one of `also`."""
        self.send(f"{header} {word}")
        reply = self.settings[header] = self.link.query(f"{header}?").strip('"')
        got = _SWITCH.get(reply.upper(), reply.upper().replace(" ", "").replace("+", ""))
        if not got or not any(w.startswith(got) or got.startswith(w) for w in (_SWITCH.get(word, word), *also)):
            raise self.fail(f"{header} was set to {word} but reads {reply}.")

    def accepts(self, command: str) -> bool:
        """Send a command that only some models or options know."""
        self.link.write(command)
        return not self.errors()

    def set(self, header: str, value: float, rel: float = 1e-9, abs_tol: float = 0.0) -> float:
        """Set a number. Returns what the instrument made of it, which must be within the tolerance."""
        self.send(f"{header} {number(value)}")
        return self.confirm(header, value, self.link.query(f"{header}?"), rel, abs_tol)

    def confirm(self, header: str, value: float, reply: str, rel: float = 1e-9, abs_tol: float = 0.0) -> float:
        actual = self.link.number(reply)
        if not math.isclose(actual, value, rel_tol=rel, abs_tol=abs_tol):
            raise self.fail(f"{header} was set to {value:g} but reads {actual:g}. Choose a value within its range.")
        self.settings[header] = reply
        return actual

    def screened(self, values: Array, count: int) -> Array:
        """The values of a trace, unless it is the wrong length or holds an overload or not-a-number mark."""
        if values.size != count:
            raise self.fail(f"sent {values.size} values where {count} were due.")
        if not np.all(np.abs(values) < _MARK):
            raise BadReadingError(self.link.role, "the trace holds an overload or not-a-number mark.")
        return values


def model_pattern(*models: str) -> str:
    """Matches the model field of an identity, whatever the maker's name is."""
    return rf"^[^,]*,\s*({'|'.join(models)})"


def has_model(identity: str, model: str) -> bool:
    return re.search(model_pattern(model), identity, re.IGNORECASE) is not None
