"""What the user can say where files are ambiguous."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from modestir._errors import refusal, suggest
from modestir._limits import MAX_COUNT, MAX_PORT, refuse_beyond
from modestir._messages import Words, joined, option, pair_option, spelled
from modestir._text import PathLike


class ReadAs(StrEnum):
    """The values of `ReadOptions.kind`."""

    LOSS = "loss"
    DECAY = "decay"
    SHIELDING = "shielding"
    SPARAMETERS = "sparameters"
    Q = "q"
    PROBE = "probe"  # in a recipe alone: the roles ex, ey and ez say it otherwise


KINDS = tuple(word.value for word in ReadAs if word is not ReadAs.PROBE)
DETECTORS = ("square-law", "linear")
# The roles that --column can give.
_POWERS = ("received", "forward", "reflected", "noise", "maximum", "inside", "outside")
_RESULTS = ("q", "tau", "se", "q_loss", "q_decay", "tau_s", "se_db")
_AXES = ("ex", "ey", "ez")
_CORRECTIONS = ("loss", "gain")
ROLES = ("frequency", "time", "position", "group", "measurement", *_POWERS, *_AXES, *_CORRECTIONS, *_RESULTS, "unused")
# A recipe's measurement has these too.
STATED_VALUES = ("frequency", "power", "positions", "detector", "averaged", "stirred_inside")
# The fields that guessing heeds and that a recipe's tables leave nothing to say, with their names as options.
OF_LAYOUT = {
    "kind": "as",
    "columns": "column",
    "units": "unit",
    **{n: n for n in ("ports", "sheet", "cells", "variable")},
}
OR = "|"  # between the names of several columns that have one role
POOL = option("pool")
PATTERN = option("pattern")
RECIPE = option("recipe")
SKIP_BAD = option("skip-bad")
_WITH_UNIT = spelled(shell="Give the unit too, such as 2GHz or 0dBm.", python="Give a number in SI units.", report="")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read instrument files. Each field is the command-line option of the same name; `kind` is `--as`."""

    kind: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    frequency: float | None = None
    power: float | None = None
    positions: int | None = None
    detector: str | None = None
    ports: tuple[int, int] | None = None
    pattern: str | None = None
    sheet: str | None = None
    separate: bool = False
    skip_bad: bool = False
    cells: str | None = None
    variable: str | None = None
    measurement: str | None = None
    pool: bool = False
    recipe: PathLike | None = None
    averaged: bool = False
    stirred_inside: bool = False

    def __post_init__(self) -> None:
        _require_known("as", self.kind, KINDS)
        _require_known("detector", self.detector, DETECTORS)
        for role in self.columns:
            _require_known("column", role, ROLES)
        for name in ("frequency", "power", "positions"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise refusal("not_positive", option(name) + " must be above zero.", _WITH_UNIT)
        refuse_beyond(option("positions"), self.positions, MAX_COUNT)
        refuse_beyond(option("ports"), max(self.ports or (0,)), MAX_PORT)
        if self.ports and (min(self.ports) < 1 or self.ports[0] == self.ports[1]):
            fact = option("ports") + " needs two different ports, counted from 1."
            raise refusal("bad_ports", fact, "Write it like " + option("ports", "1,2", python="(1, 2)") + ".")


def _require_known(name: str, word: str | None, known: tuple[str, ...]) -> None:
    if word is not None and word not in known:
        raise refusal("unknown_word", option(name) + f" does not know '{word}'.", suggest(word, known))


def column_option(role: str, heading: str = "NAME") -> Words:
    """The option that gives a column its role."""
    return pair_option("column", role, heading)


def columns_option(headings: Mapping[str, str]) -> Words:
    """The same for several roles, which in Python share one mapping."""
    each = joined(column_option(role, heading) for role, heading in headings.items())
    return each.in_python(f"columns={json.dumps(headings, ensure_ascii=False)}")


def unit_option(unit: str) -> Words:
    """The option that gives a unit to every column that has none."""
    return option("unit", unit, python=f'{{"*": "{unit}"}}')
