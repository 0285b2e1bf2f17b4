"""What SCPI instruments share: settings that are read back, the error queue, and compound queries."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import ClassVar, NamedTuple

import numpy as np

from modestir._arrays import Array
from modestir._units import pretty
from modestir.acquisition.drivers.driver import MAX_ERRORS, OVERLOAD_MARK, Driver
from modestir.acquisition.errors import InstrumentError

_SWITCH = {"ON": "1", "OFF": "0"}
_FIRST_PAUSE = 1e-3  # s between two polls; it grows, so that a long wait does not flood the instrument
_LONGEST_PAUSE = 0.1
COMPLETE_BIT = 1  # of *ESR?
_BRIEF = 0.25  # s; work that takes longer is polled, so that a pause can act meanwhile


class Limits(NamedTuple):
    lowest: float
    highest: float


def number(value: float) -> str:
    """Enough digits for 1 Hz at 100 GHz, and an exponent for nanoseconds."""
    return f"{value:.12g}"


def in_words(value: float, unit: str) -> str:
    return f"{value:g} dBm" if unit == "dBm" else pretty(value, unit, 7)


class Scpi(Driver):
    _abort: ClassVar[str] = "ABOR"  # ends a sweep or an acquisition

    def errors(self) -> list[str]:
        found = []
        for _ in range(MAX_ERRORS):
            reply = self.link.query("SYST:ERR?")
            if not self.link.number(reply.partition(",")[0]):
                break
            found.append(reply)
        return found

    def send(self, command: str) -> None:
        self.link.write(command)
        if errors := self.errors():
            advice = "Check the setup against its range and options."
            raise self.fail(f"refused '{command}': {'; '.join(errors)}.", advice)

    def ask(self, *commands: str, wait: float = 0.0) -> list[str]:
        """Several commands and a look at the error queue in one exchange. Returns the replies to the queries."""
        message = ";".join(c if c.startswith("*") else f":{c}" for c in (*commands, "SYST:ERR?")).removeprefix(":")
        queries = sum("?" in command for command in commands)
        *replies, error = self.link.query(message, wait).split(";", queries)
        if len(replies) != queries or self.link.number(error.partition(",")[0]):
            raise self.fail(f"reported {error} on '{message}'.", "Check the setup against its range and options.")
        return replies

    def choose(self, header: str, word: str, *also: str) -> None:
        """Set a word or a switch. The instrument may answer with its short form, or with one of `also`."""
        self.send(f"{header} {word}")
        self._confirm_word(header, word, *also)

    def _confirm_word(self, header: str, word: str, *also: str) -> None:
        reply = self.settings[header] = self.link.query(f"{header}?").strip('"')
        got = _SWITCH.get(reply.upper(), reply.upper().replace(" ", "").replace("+", ""))
        if not got or not any(w.startswith(got) or got.startswith(w) for w in (_SWITCH.get(word, word), *also)):
            raise self.fail(f"{header} was set to {word} but reads {reply}.")

    def accepts(self, command: str) -> bool:
        """Send a command that only some models or options know."""
        self.link.write(command)
        return not self.errors()

    def choose_if_fitted(self, header: str, word: str) -> None:
        """Set a word or a switch that only some models or options have."""
        if self.accepts(f"{header} {word}"):
            self._confirm_word(header, word)

    def set_if_fitted(self, header: str, value: float) -> None:
        if self.accepts(f"{header} {number(value)}"):
            self.confirm(header, value, self.link.query(f"{header}?"))

    def read_if_fitted(self, header: str) -> str | None:
        """The reply to a query that only some models know, or None."""
        # *OPC? comes first, so that there is a reply even if the rest is not understood.
        _, _, reply = self.link.query(f"*OPC?;:{header}?").partition(";")
        self.errors()
        return reply or None

    def limits(self, header: str) -> Limits | None:
        """The range of a setting, if the instrument tells it."""
        # *OPC? comes first, so that there is a reply even if the rest is not understood.
        _, *replies = self.link.query(f"*OPC?;:{header}? MIN;:{header}? MAX").split(";")
        if self.errors() or len(replies) != len(Limits._fields):
            return None
        return Limits(*map(self.link.number, replies))

    @contextmanager
    def naming_range(self, header: str, value: float, unit: str, key: str) -> Iterator[None]:
        """If the block fails and `value` is beyond the instrument, say that instead. `key` is the setup's."""
        try:
            yield
        except InstrumentError as error:
            limits = None
            if self.link.in_step:
                with suppress(InstrumentError):
                    self.errors()
                    limits = self.limits(header)
            if limits is None or limits.lowest <= value <= limits.highest:
                raise
            asked, lowest, highest = (in_words(each, unit) for each in (value, *limits))
            fact = f"{asked} is out of range: it covers {lowest} to {highest}."
            raise self.fail(fact, f"Change the setup's {key}.") from error

    def wait_for(self, condition: Callable[[], bool], work: float = 0.0) -> bool:
        """Whether the condition came true within the time that a query may take.

        Unlike *OPC?, polling leaves the link in step when the time is up or a pause comes. The work is then aborted.
        """
        is_done = False
        try:
            is_done = self.poll(condition, self.config.timeout + 2 * work, _FIRST_PAUSE, _LONGEST_PAUSE)
        finally:
            if not is_done and self.link.in_step:
                with suppress(InstrumentError):  # the link is then out of step, and what passes through matters more
                    self.link.write(self._abort)
        return is_done

    def bits(self, query: str, wait: float = 0.0) -> int:
        return round(self.link.number(self.link.query(query, wait)))

    def completes(self, *commands: str, work: float) -> bool:
        """Whether what the commands start has ended in time. It takes about `work` s, and may wait for a trigger."""
        self.ask("*ESR?", *commands, "*OPC", wait=work)  # reading the register clears it
        return self.wait_for(lambda: bool(self.bits("*ESR?") & COMPLETE_BIT), work)

    def carry_out(
        self, *commands: str, work: float, before: Sequence[str] = (), after: Sequence[str] = ()
    ) -> list[str]:
        """The replies to the queries `before` and `after` commands that take about `work` s.

        Brief work costs one exchange in all.
        """
        if work <= _BRIEF:
            replies = self.ask(*before, *commands, "*OPC?", *after, wait=work)
            del replies[sum("?" in command for command in before)]
            return replies
        replies = self.ask(*before) if before else []
        if not self.completes(*commands, work=work):
            raise self.fail(f"'{commands[-1]}' did not finish.", "Check its trigger, or raise timeout.")
        return replies + self.ask(*after)

    def set(self, header: str, value: float, rel: float = 1e-9, abs_tol: float = 0.0) -> float:
        """Set a number. Returns what the instrument made of it, which must be within the tolerance."""
        self.send(f"{header} {number(value)}")
        return self.confirm(header, value, self.link.query(f"{header}?"), rel, abs_tol)

    def confirm(self, header: str, value: float, reply: str, rel: float = 1e-9, abs_tol: float = 0.0) -> float:
        actual = self.link.number(reply)
        if not math.isclose(actual, value, rel_tol=rel, abs_tol=abs_tol):
            raise self.fail(f"{header} was set to {value:g} but reads {actual:g}.", "Choose a value within its range.")
        self.settings[header] = reply
        return actual

    def screened(self, values: Array, count: int) -> Array:
        """The values of a trace, unless it is the wrong length or holds an overload or not-a-number mark."""
        if values.size != count:
            raise self.fail(f"sent {values.size} values where {count} were due.")
        if not np.all(np.abs(values) < OVERLOAD_MARK):
            raise self.reject("the trace holds an overload or not-a-number mark.")
        return values


def model_pattern(*models: str) -> str:
    """Matches the model field of an identity, whatever the maker's name is."""
    return rf"^[^,]*,\s*({'|'.join(models)})"


def has_model(identity: str, model: str) -> bool:
    return re.search(model_pattern(model), identity, re.IGNORECASE) is not None
