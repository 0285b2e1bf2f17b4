"""The language of the commands in a setup: a command with fields to fill, and a reply with a field to read.

A field is named after its unit. Only a number ever enters a command, and only a number is taken from a reply.
"""

import re
import string
from collections.abc import Mapping
from functools import cached_property

from modestir._errors import refusal

Units = Mapping[str, float]  # by a field's name, what one of its units is worth
FREQUENCY: Units = {"MHz": 1e6, "Hz": 1.0, "kHz": 1e3, "GHz": 1e9}
TIME: Units = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
LEVEL: Units = {"dBm": 1.0}
ATTENUATION: Units = {"dB": 1.0}
COUNT: Units = {"points": 1.0}
POWER: Units = {"dBm": 1.0, "W": 1.0, "mW": 1e-3}
POSITION: Units = {"angle": 1.0, "steps": 1.0}  # the worth of a step is the setup's
SPEED = "steps_per_minute"

ANYTHING = "{...}"
NUMBER = r"[-+]?(?>\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?+"
_PADDED = rf" *+(?:[-+] ++(?![-+]))?{NUMBER}"  # older instruments put spaces before a number, and after its sign
_FORMAT = re.compile(r"(?:(?:[ 0]?[>=])?[-+ ]?0?| ?[<^][-+ ]?)(?:[1-9]\d?)?(?:\.\d\d?)?[dfFeEgG]?")
_LONGEST_REPLY = 1000  # characters; with this, no pattern can take long


def _named(units: Units) -> str:
    return " or ".join(f"{{{name}}}" for name in units if name != SPEED)


class Command:
    """Text with fields like {MHz:.3f}. A format gives a width and digits, and pads with spaces or zeros alone."""

    def __init__(self, text: str, units: Units) -> None:
        self.units = units
        try:
            self._parts = [part[:3] for part in string.Formatter().parse(text)]
            is_converted = any(part[3] for part in string.Formatter().parse(text))
        except ValueError:
            fact = "its braces do not pair."
            raise refusal("bad_template", fact, "Write {{ or }} for a brace that is to be sent.") from None
        self.names = [name for _, name, _ in self._parts if name is not None]
        if is_converted or not set(self.names) - {SPEED} or not set(self.names) <= set(units):
            example = f"{{{next(iter(units))}:.1f}}"
            raise refusal("bad_template", f'this must hold {_named(units)} and no other field, like "SET {example}".')
        for _, name, form in self._parts:
            if form and not (_FORMAT.fullmatch(form) and _is_format(form)):
                advice = "Give a width under 100 and the digits, like 08.3f or d."
                raise refusal("bad_template", f"'{form}' is no format for {{{name}}}.", advice)

    def filled(self, values: Mapping[str, float]) -> str:
        """The command, with the value of each field in that field's unit."""
        return "".join(text + (_written(name, values[name], form) if name else "") for text, name, form in self._parts)

    def setting(self, value: float) -> str:
        return self.filled({name: value / self.units[name] for name in self.names})

    def rounded(self, value: float) -> float:
        """What the command says of a value. Of several fields, the furthest from it."""
        said = [
            float(_written(name, value / self.units[name], form).replace(" ", "")) * self.units[name]
            for _, name, form in self._parts
            if name
        ]
        return max(said, key=lambda each: abs(each - value))

    def fields_in(self, message: str) -> dict[str, float] | None:
        """The values in a message that is this command, for the simulator."""
        pattern = "".join(re.escape(text) + (f"({_PADDED}) *?" if name else "") for text, name, _ in self._parts)
        if not (match := re.fullmatch(pattern, message)):
            return None
        return {name: float(text.replace(" ", "")) for name, text in zip(self.names, match.groups(), strict=True)}


def _is_format(form: str) -> bool:
    try:
        return re.fullmatch(rf"{_PADDED} *", _written("", 1.0, form)) is not None
    except ValueError:
        return False


def _written(name: str, value: float, form: str | None) -> str:
    if not form:
        form = {"angle": "", "steps": "d"}.get(name, ".12g")  # twelve digits give 1 Hz at 100 GHz
    if form.startswith("0>"):  # zeros before a sign would make it no number
        form = f"0={form[2:]}"
    return format(round(value) if form.endswith("d") else float(value), form)


class Reply:
    """A whole reply as it stands, with {...} for any text, and with one field if there are `units`.

    It is no regular expression, so it cannot run away, and the simulator can write a reply that fits it.
    """

    def __init__(self, text: str, units: Units | None = None) -> None:
        self.text = text
        names = [name for name in re.findall(r"\{(\w+)\}", text) if name in (units or ())]
        if units and len(names) != 1:
            fact = f"this must hold one field, {_named(units)}, for the number and its unit."
            advice = f"Write the rest of the reply as it stands, with {ANYTHING} for any text."
            raise refusal("bad_template", fact, advice)
        self.name = names[0] if names else ""
        self.scale = units[self.name] if units else 1.0

    def _pattern(self, field: str) -> re.Pattern[str]:
        first, *others = (re.escape(piece) for piece in self.text.split(ANYTHING))
        pattern = first + "".join(f"(?>.*?{piece})" for piece in others[:-1]) + "".join(f".*?{p}" for p in others[-1:])
        if self.name:
            pattern = pattern.replace(re.escape(f"{{{self.name}}}"), f"({field})")
        return re.compile(pattern, re.DOTALL)

    @cached_property
    def _single(self) -> re.Pattern[str]:
        return self._pattern(_PADDED)

    def fits(self, reply: str) -> bool:
        return len(reply) <= _LONGEST_REPLY and self._single.fullmatch(reply) is not None

    def number(self, reply: str) -> float | None:
        """The field's number in its own unit, or None if the reply does not fit."""
        match = self._single.fullmatch(reply) if len(reply) <= _LONGEST_REPLY else None
        return float(match[1].replace(" ", "")) if match else None

    def numbers(self, reply: str) -> list[float] | None:
        """The same for a trace, whose numbers are parted by commas, semicolons or spaces."""
        match = self._pattern(rf" *+{NUMBER}(?:(?: *+[,;] *+|\s++){NUMBER})*+").fullmatch(reply.rstrip(",;"))
        return [float(text) for text in re.findall(NUMBER, match[1])] if match else None

    def showing(self, number: str) -> str:
        return self.text.replace(f"{{{self.name}}}", number)


Replies = str | tuple[str, ...]  # one pattern, or several of which any will do


def each_of(texts: Replies | None) -> tuple[str, ...]:
    return (texts,) if isinstance(texts, str) else texts or ()


def fits(patterns: Replies | None, reply: str) -> bool:
    return any(Reply(pattern).fits(reply) for pattern in each_of(patterns))
