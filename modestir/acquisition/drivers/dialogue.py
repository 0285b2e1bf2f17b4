"""Talking to an instrument in the commands that the setup gives."""

import math
from collections.abc import Collection

from modestir._errors import ModestirError, refusal
from modestir._messages import problem
from modestir.acquisition.drivers.driver import MAX_ERRORS, Driver
from modestir.acquisition.errors import InstrumentError, RoleError
from modestir.acquisition.link import Link
from modestir.setup import templates as t
from modestir.setup.bench import InstrumentSection
from modestir.setup.commands import CommonCommands, SettingSection, SwitchSection

RESTART_ADVICE = "A board that restarts when its port opens needs opening_wait among its commands."
_POLL = 0.02  # s between two looks at whether it is busy
_SHOWN = 60  # characters of a reply


def without_commands(role: str) -> ModestirError:
    fact = f"instruments.{role}: the template driver needs commands."
    return refusal("no_commands", fact, "See docs/own-instruments.md for them.")


class Dialogue(Driver):
    """An `unterminated` command is sent bare, and is not acknowledged."""

    def __init__(
        self, link: Link, config: InstrumentSection, commands: CommonCommands, unterminated: Collection[str] = ()
    ) -> None:
        super().__init__(link, config)
        self._commands = commands
        self._unterminated = unterminated

    def misfit(self, query: str, reply: str, expected: t.Replies | None) -> InstrumentError:
        """It may be the reply to something else, so the link counts as out of step."""
        self.link.in_step = False
        patterns = " or ".join(f"'{pattern}'" for pattern in t.each_of(expected))
        fact = f"answered '{query}' with '{reply[:_SHOWN]}' and not {patterns}."
        return self.fail(fact, "Check the setup's commands.")

    def ask(self, query: str, wait: float = 0.0) -> str:
        if query not in self._unterminated:
            return self.link.query(query, wait)
        ending = self.config.read_termination or self.config.termination or "\n"
        return self.link.query_raw(query, until=ending.encode()).decode("latin-1").strip("\r\n\0 ")

    def send(self, command: str, wait: float = 0.0) -> None:
        """`wait` is for an instrument that acknowledges only when it has done the work."""
        expected = self._commands.acknowledgement
        if command in self._unterminated:
            self.link.query_raw(command)
        elif expected is None:
            self.link.write(command)
        elif not t.fits(expected, reply := self.link.query(command, wait)):
            raise self.misfit(command, reply, expected)
        if self._commands.command_wait:
            self.link.clock.sleep(self._commands.command_wait)

    def _error(self, wait: float = 0.0) -> str | None:
        if self._commands.error is None:
            return None
        reply = self.ask(self._commands.error, wait)
        return None if t.fits(self._commands.no_error_reply, reply) else reply

    def forget_errors(self) -> None:
        for _ in range(MAX_ERRORS):
            if self._error() is None:
                return

    def require_no_error(self, after: str, wait: float = 0.0) -> None:
        if (reply := self._error(wait)) is not None:
            advice = "Check it, its limits and the setup's commands."
            raise self.fail(f"reported '{reply[:_SHOWN]}' after '{after}'.", advice)

    def is_busy(self, wait: float = 0.0) -> bool:
        busy = self._commands.busy
        return busy is not None and t.fits(self._commands.busy_reply, self.ask(busy, wait))

    def finishes(self, work: float = 0.0) -> bool:
        """Whether it stops being busy within the time that a query may take."""
        return self.poll(lambda: not self.is_busy(work), self.config.timeout + 2 * work, _POLL)

    def number(self, query: str, pattern: t.Reply, wait: float = 0.0) -> float:
        """In the unit of the pattern's field."""
        return self.number_in(query, self.ask(query, wait), pattern)

    def number_in(self, query: str, reply: str, pattern: t.Reply) -> float:
        value = pattern.number(reply)
        if value is None or not math.isfinite(value):
            raise self.misfit(query, reply, pattern.text)
        return value

    def set(
        self, key: str, setting: SettingSection, units: t.Units, value: float, rel: float = 0.0, abs_tol: float = 0.0
    ) -> float:
        """Set a number. Returns what the instrument made of it, which must be within the tolerance."""
        command = self.command_for(key, setting, units, value, rel, abs_tol)
        self.send(command)
        self.require_no_error(command)
        if setting.query is None or setting.reply is None:
            return value
        pattern = t.Reply(setting.reply, units)
        actual = self.number(setting.query, pattern) * pattern.scale
        read = f"{actual / pattern.scale:.12g} {pattern.name}"
        if not math.isclose(actual, value, rel_tol=rel, abs_tol=abs_tol):
            advice = f"Choose a value within its range, and check the unit in {key}.reply."
            raise self.fail(f"its {key} was set by '{command}' but reads {read}.", advice)
        self.settings[key] = read
        return actual

    def command_for(
        self, key: str, setting: SettingSection, units: t.Units, value: float, rel: float = 0.0, abs_tol: float = 0.0
    ) -> str:
        """The command that sets a value, unless its format rounds that beyond the tolerance."""
        command = t.Command(setting.set, units)
        if not math.isclose(command.rounded(value), value, rel_tol=rel, abs_tol=abs_tol):
            unit = command.names[0]
            fact = f"{key}.set rounds {value / units[unit]:.12g} {unit} to '{command.setting(value)}'."
            advice = "Give its format more digits, or choose values that the instrument can be set to."
            raise RoleError(self.link.role, problem("value_rounded", fact, advice))
        return command.setting(value)

    def switch(self, key: str, switch: SwitchSection, on: bool) -> None:
        """No look at its errors: an old one must not stand in the way of switching off."""
        self.send(switch.on if on else switch.off)
        reply = self.ask(switch.query)
        is_on = t.fits(switch.on_reply, reply)
        if is_on == t.fits(switch.off_reply, reply):
            raise self.misfit(switch.query, reply, switch.on_reply if on else switch.off_reply)
        if is_on != on:
            raise self.fail(f"its {key} did not switch {'on' if on else 'off'}.")
