"""A question about files, with its answers as changes to the options for reading them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from modestir._errors import ModestirError
from modestir._messages import Words, command, joined, option, problem
from modestir._units import pretty
from modestir.recording.options import OR, ReadOptions, columns_option

MOST_CHOICES = 3  # of one kind in a message; the others go likewise
WRITE_RECIPE = command("show --write-recipe FILE", "write_recipe()")
BY_A_RECIPE = "A recipe can describe any table: " + WRITE_RECIPE + " begins one."


@dataclass(frozen=True)
class Choice:
    """`meaning` completes "If ...", and `edits` are values for the fields of `ReadOptions`."""

    meaning: str
    edits: Mapping[str, Any] = field(default_factory=dict)

    def applied_to(self, options: ReadOptions) -> ReadOptions:
        columns = dict(options.columns)
        for role, names in self.edits.get("columns", {}).items():
            columns[role] = OR.join(filter(None, (columns.get(role), names)))
        units = {**self.edits.get("units", {}), **options.units}
        return replace(options, **{**self.edits, "columns": columns, "units": units})

    @property
    def words(self) -> Words:
        each = [_spelled(name, value) for name, value in self.edits.items()]
        return joined(each).in_python(", ".join(each))


def _spelled(name: str, value: Any) -> Words:
    if name == "columns":
        return columns_option(value)
    if name == "frequency":
        return option(name, pretty(value, "Hz", 7).replace(" ", ""), python=f"{value / 1e9:.10g}e9")
    return option("as" if name == "kind" else name, None if value is True else value)


class QuestionError(ModestirError):
    """Only the user knows. Each of the `choices` settles it."""

    choices: tuple[Choice, ...] = ()


def question(code: str, fact: str, *choices: Choice, advice: str = "") -> QuestionError:
    ways = [f"If {choice.meaning}, add " + choice.words + "." for choice in choices]
    error = QuestionError(problem(code, fact, joined([*ways, advice])))
    error.choices = choices
    return error


def pooling(what: str) -> Choice:
    return Choice(f"{what} stirrer positions of one measurement", {"pool": True})


def giving(meaning: str, **columns: str) -> Choice:
    """The choice that gives columns their roles."""
    return Choice(meaning, {"columns": columns})
