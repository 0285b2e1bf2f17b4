"""Whatever the program says: a code, a level, the fact and the advice, in the words of each kind of reader.

These values are strings too, in the words for a Python program, so that a result's notes are still strings.
"""

import re
from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Any, NoReturn, Self


class Level(StrEnum):
    DETAIL = "detail"  # for a recording's log alone
    INFO = "info"
    WARNING = "warning"  # something to act on
    ERROR = "error"


class Words(str):
    """Text that a shell and a report read otherwise than Python does, because it names `options` or commands.

    Join it to other text with + or `joined`. An f-string would keep only the words for Python.
    """

    shell: str
    report: str
    options: frozenset[str]

    @classmethod
    def _made(cls, python: str, **attributes: Any) -> Self:
        made = cls(python)
        vars(made).update(attributes)
        return made

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is frozen")

    def in_python(self, text: str) -> "Words":
        """The same, but for the words that Python gets."""
        return spelled(shell=self.shell, python=text, report=self.report, options=self.options)

    def __add__(self, other: str) -> "Words":
        return joined([self, other], "")

    def __radd__(self, other: str) -> "Words":
        return joined([other, self], "")


def for_shell(text: str) -> str:
    return text.shell if isinstance(text, Words) else text


def for_report(text: str) -> str:
    """A message's fact alone: the reader of a report cannot act on advice."""
    return text.report if isinstance(text, Words) else text


def spelled(*, shell: str, python: str, report: str, options: Iterable[str] = ()) -> Words:
    return Words._made(python, shell=shell, report=report, options=frozenset(options))


def joined(parts: Iterable[str], between: str = " ") -> Words:
    """The parts that are not empty as one text, which keeps each reader's words."""
    texts = [part for part in parts if part]
    return spelled(
        shell=between.join(map(for_shell, texts)),
        python=between.join(texts),
        report=between.join(filter(None, map(for_report, texts))),
        options=[name for text in texts if isinstance(text, Words) for name in text.options],
    )


# The options whose keyword in Python is not their name in a shell.
_KEYWORDS = {"as": "kind", "column": "columns", "unit": "units"}
_SWITCHES = ("pool", "separate", "skip-bad", "resume", "simulate", "same-materials")


def option(name: str, value: object = None, *, python: str | None = None) -> Words:
    """Returns `--name value` for a shell, and `name="value"` for Python.

    `python` is the value as Python takes it, where that differs: option("band", "100MHz", python="100e6").
    """
    keyword = _KEYWORDS.get(name, name.replace("-", "_"))
    if name in _SWITCHES:
        python = "True"
    elif python is None and value is not None:
        python = _literal(value)
    return spelled(
        shell=f"--{name}" if value is None else f"--{name} {quoted(str(value))}",
        python=f"{keyword}={python}" if python else f"`{keyword}=`",
        report=f"the option '{name}'",
        options=[name],
    )


def pair_option(name: str, key: str, value: str) -> Words:
    """Returns `--column received=P` for a shell, and `columns={"received": "P"}` for Python. The same for unit."""
    return option(name, f"{key}={value}", python=f"{{{_literal(key)}: {_literal(value)}}}")


def command(name: str, python: str | None = None) -> Words:
    """Returns `modestir name` for a shell, and `name()` for Python, or the call that `python` gives."""
    return spelled(shell=f"`modestir {name}`", python=f"`{python or f'{name}()'}`", report=f"Modestir's {name}")


def _literal(value: object) -> str:
    if isinstance(value, str) and '"' not in value and "\\" not in value:
        return f'"{value}"'
    return repr(value)


def quoted(value: str) -> str:
    """As one word for a shell. Double quotes serve Windows too, but in them a POSIX shell would expand $ and `."""
    if re.fullmatch(r"[\w.,:=/+@-]+", value):
        return value
    if re.search(r'["$`!\\]', value):
        return "'" + value.replace("'", "'\\''") + "'"
    return f'"{value}"'


class Message(Words):
    """`code` names its kind, and is what a decision rests on. `fact` says what is so, and `advice` what to do."""

    code: str
    level: Level
    fact: str
    advice: str

    @classmethod
    def new(cls, code: str, level: Level, fact: str, advice: str = "") -> Self:
        whole = joined([fact, advice])
        parts = {"code": code, "level": level, "fact": fact, "advice": advice}
        return cls._made(whole, shell=whole.shell, report=for_report(fact), options=whole.options, **parts)

    @classmethod
    def of(cls, text: str, level: Level = Level.INFO) -> "Message":
        """`text` if it is a message. Another program's plain text becomes a fact, of that level."""
        return text if isinstance(text, Message) else cls.new("text", level, text)

    def about(self, place: str) -> "Message":
        """The same, with `place:` in front."""
        return self.new(self.code, self.level, joined([place, self.fact], ": "), self.advice)

    def advising(self, advice: str) -> "Message":
        """The same, with more advice."""
        return self.new(self.code, self.level, self.fact, joined([self.advice, advice]))

    def at_level(self, level: Level) -> "Message":
        return self.new(self.code, level, self.fact, self.advice)

    def stored(self) -> dict[str, Any]:
        """As plain values for JSON."""
        return {"code": self.code, "level": self.level, "fact": _stored(self.fact), "advice": _stored(self.advice)}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "Message":
        fact, advice = _restored(stored["fact"]), _restored(stored["advice"])
        return cls.new(str(stored["code"]), Level(stored["level"]), fact, advice)


def _stored(text: str) -> str | dict[str, Any]:
    if isinstance(text, Words) and not text == text.shell == text.report:
        return {"python": str(text), "shell": text.shell, "report": text.report, "options": sorted(text.options)}
    return str(text)


def _restored(stored: Any) -> str:
    if isinstance(stored, str):
        return stored
    texts = {reader: str(stored[reader]) for reader in ("python", "shell", "report")}
    return spelled(**texts, options=map(str, stored["options"]))


def detail(code: str, fact: str) -> Message:
    return Message.new(code, Level.DETAIL, fact)


def info(code: str, fact: str, advice: str = "") -> Message:
    return Message.new(code, Level.INFO, fact, advice)


def warning(code: str, fact: str, advice: str = "") -> Message:
    return Message.new(code, Level.WARNING, fact, advice)


def problem(code: str, fact: str, advice: str = "") -> Message:
    return Message.new(code, Level.ERROR, fact, advice)


_PREFIXES = {Level.WARNING: "Warning: ", Level.ERROR: "Error: "}


def line_of(text: str) -> str:
    """A message as a shell's user reads it. An alarm about RF is to begin with its own words."""
    message = Message.of(text)
    return for_shell(message) if message.code == "rf_may_be_on" else _PREFIXES.get(message.level, "") + message.shell
