"""What the user can say where files are ambiguous."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from enum import StrEnum
from numbers import Real
from typing import Any

from modestir._errors import refusal, suggest
from modestir._limits import MAX_COUNT, MAX_PORT, refuse_beyond
from modestir._messages import Words, joined, option, pair_option, spelled
from modestir._reprs import brief
from modestir._text import PathLike
from modestir._units import read_units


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
    """How to read instrument files, where they do not say it themselves.

    Each field is the command-line option of the same name, and `kind` is ``--as``. A call's `options` may also be a
    dict of these.

    Parameters
    ----------
    kind
        What was measured: "loss", "decay", "shielding", "sparameters" or "q".
    columns
        Headings by role, like ``{"received": "P_rec_W"}``.
    units
        Units that the file lacks, by heading, like ``{"frequency": "GHz"}``. The key ``"*"`` stands for every column
        that has none.
    frequency
        Of files that do not state one, in Hz, or like "2 GHz".
    power
        The transmitted power where no column has it, in W, or like "0 dBm".
    positions
        The number of independent stirrer positions behind each maximum or mean.
    detector
        "square-law" or "linear", for decays in volts.
    ports
        The transmitting and the receiving port, counted from 1, like (1, 2).
    pattern
        What the files' names hold, like ``"run_{frequency}MHz_p{position}.csv"``.
    sheet
        The name of the worksheet, or ``"*"`` for all.
    separate
        Whether each file is a measurement of its own.
    skip_bad
        Whether to go on without damaged files, and record that.
    cells
        The only cells to read, like "A1:D73".
    variable
        The name of the signal in a MATLAB or NumPy file.
    measurement
        The title of the one to take of a file's several measurements.
    pool
        Whether the blocks, worksheets, columns or files are stirrer positions of one measurement.
    recipe
        The path of a recipe to read by, as `write_recipe` saves it.
    averaged
        Whether each power is already a mean over the stirrer's motion, of an unknown number of positions.
    stirred_inside
        Whether the enclosure had a stirrer of its own, so that resonances in its SE are true.
    """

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
        read_units(self, frequency="frequency", power="power")
        for name, example in (("columns", '{"received": "P2"}'), ("units", '{"P2": "dBm"}')):
            if not isinstance(getattr(self, name), Mapping):
                raise refusal("wrong_type", f"{name} must be a dict.", f"Write it like {example}.")
        _require_known("as", self.kind, KINDS)
        _require_known("detector", self.detector, DETECTORS)
        for role in self.columns:
            _require_known("column", role, ROLES)
        refuse_beyond(option("positions"), self.positions, MAX_COUNT)
        for name in ("frequency", "power", "positions"):
            if (value := getattr(self, name)) is not None and not (isinstance(value, Real) and float(value) > 0):
                raise refusal("not_positive", option(name) + " must be above zero.", _WITH_UNIT)
        is_pair = isinstance(self.ports, list | tuple) and [isinstance(n, Real) for n in self.ports] == [True, True]
        refuse_beyond(option("ports"), max(self.ports) if self.ports and is_pair else None, MAX_PORT)
        if self.ports and (not is_pair or min(self.ports) < 1 or self.ports[0] == self.ports[1]):
            fact = option("ports") + " needs two different ports, counted from 1."
            raise refusal("bad_ports", fact, "Write it like " + option("ports", "1,2", python="(1, 2)") + ".")

    def __repr__(self) -> str:
        return brief(self)


AnyOptions = ReadOptions | Mapping[str, Any]


def as_options(given: AnyOptions | None) -> ReadOptions:
    """A dict has the fields' names for its keys."""
    if given is None or isinstance(given, ReadOptions):
        return given or ReadOptions()
    if not isinstance(given, Mapping):
        advice = 'Give a ReadOptions, or a dict like {"pool": True}.'
        raise refusal("wrong_type", f"options cannot be a {type(given).__name__}.", advice)
    known = [each.name for each in fields(ReadOptions)]
    for key in given:
        if key not in known:
            advice = suggest("kind" if key == "as" else str(key), known)
            raise refusal("unknown_key", f"there is no option '{key}' for reading files.", advice)
    return ReadOptions(**given)


def _require_known(name: str, word: str | None, known: tuple[str, ...]) -> None:
    if word is not None and word not in known:
        raise refusal("unknown_word", option(name) + f" does not know '{word}'.", suggest(str(word), known))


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
