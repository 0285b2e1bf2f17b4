"""A stand-in for the program of appendix F: the same deck in, the same table out, by this project's physics."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from modestir._arrays import Array
from modestir._errors import refusal
from modestir._limits import MAX_FREQUENCIES
from modestir._reprs import summary
from modestir._units import span
from modestir.model import predict
from modestir.model.basics import quality
from modestir.setup import Setup
from modestir.setup.document import setup_from, to_toml

__all__ = ["Deck", "read_deck"]

_APERTURES = 6
_RECORDS = (
    ("A", "B", "C", "WCOND", "RMU", "NANT", "NAPRAD"),
    ("APRAD", "NAP") * _APERTURES,
    ("NHSPH", "HSPRAD", "HCNDSP", "EPSLP", "EPSHP", "TR"),
    ("NOSPH", "OSPRAD", "OCONDSP", "EPSOP"),
    ("FREQL", "DF", "NF"),
)
_REAL = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[edq]([-+]?\d+)|([-+]\d+))?", re.IGNORECASE)
_ABSENT = 1e30  # the program's Q for a loss that is not there
_TOO_LARGE = 1e99  # Fortran's E format has two digits for the exponent


class _Word(NamedTuple):
    line: int
    text: str


@dataclass(frozen=True)
class Deck:
    """An input deck of the program in appendix F, as `read_deck` returns it.

    Attributes
    ----------
    records
        Its five records of numbers.
    setup
        The `Setup` that they describe.
    """

    records: tuple[tuple[float, ...], ...]
    setup: Setup

    def table(self) -> str:
        """The text of CAVO.CSV."""
        rows = np.minimum(np.array(self._columns()).T, _ABSENT)
        lines = [
            *self._echoed_input(),
            " FREQ,SIGAVE,Q1,Q2H,Q2O," + "".join(f"Q3({i + 1})," for i in range(_APERTURES)) + "Q4,Q,TAU,SE",
            *(",".join(_fortran(value, 13, 4) for value in row) for row in rows),
        ]
        return "\n".join(lines) + "\n"

    def _echoed_input(self) -> list[str]:
        (*box, antennas, sizes), holes, water, other, _ = self.records
        cavity = self.setup.enclosure.cavities[0]
        return [
            " A,B,C,WALLCOND,RELMU,NAPRAD",
            _echo(*box, sizes),
            " APRAD,    NAP",
            *(_echo(*holes[i : i + 2]) for i in range(0, len(holes), 2)),
            " NANT, NHSPH,HSPHERERAD,HSPHERECOND,SEPSL,SEPSH,RELTIME",
            _echo(antennas, *water),
            " NOSPH, SPHERERAD, SPHERECOND, SPHEREPS, ",
            _echo(*other),
            " VOL,SURF",
            _echo(cavity.volume, cavity.surface_area or 0.0),
        ]

    def _columns(self) -> list[Array]:
        _, holes, water, other, (start, step, count) = self.records
        f = start + step * np.arange(count)
        enclosure = self.setup.enclosure
        cavity = enclosure.cavities[0]
        theory = predict(enclosure, f)
        # The setup leaves out what the deck counts as 0, but the table has a column for it.
        absorbers = iter(cavity.absorbers)
        openings = iter(enclosure.openings)
        absent = np.zeros(f.shape)
        absorbed = [next(absorbers).cross_section(f) if n else absent for n in (water[0], other[0])]
        leaked = [next(openings).aperture.cross_section(f) / 2 if n else absent for n in holes[1::2]]
        columns: list[Array] = [f, np.sum(leaked, axis=0), theory["q_walls"]]
        columns += [quality(f, cavity.volume, section) for section in absorbed + leaked]
        columns += [theory["q_antennas"], theory["q"], theory["tau_s"], theory.columns.get("se_db", f * np.inf)]
        return columns

    def __repr__(self) -> str:
        start, step, count = self.records[-1]
        return summary("Deck", span(start + step * np.arange(count)))


def _fortran(value: float, width: int, digits: int) -> str:
    """Fortran's Ew.d, whose mantissa lies between 0.1 and 1."""
    mantissa, exponent = f"{abs(value):.{digits - 1}e}".split("e")
    sign = "-" if value < 0 else ""
    power = int(exponent) + 1 if value else 0
    return f"{sign}0.{mantissa.replace('.', '')}E{power:+03}".rjust(width)


def _echo(*values: float) -> str:
    return ",".join(f"{value:10}" if isinstance(value, int) else _fortran(value, 15, 5) for value in values)


def read_deck(text: str, origin: str = "the deck") -> Deck:
    """Read a deck as Fortran's list-directed input would. Titles, empty lines and semicolons are allowed too.

    Parameters
    ----------
    text
        The deck's text.
    origin
        What an error calls it, such as its file's name.

    Returns
    -------
    Deck
        Its `table` method gives the program's output.
    """
    groups = _groups(text)
    if len(groups) < len(_RECORDS):
        found = f"it has {len(groups)} groups of numbers, each under a heading line"
        firsts = ", ".join(names[0] for names in _RECORDS)
        raise refusal("bad_deck", f"{origin}: {found}, and needs five: {firsts} begin them.")
    records = tuple(_record(group, names, origin) for group, names in zip(groups, _RECORDS, strict=False))
    setup = setup_from(to_toml(_setup(records, origin)), f"{origin}, as a setup")
    return Deck(records, setup)


def _groups(text: str) -> list[list[_Word]]:
    """The words of each run of lines that begin with a number. Any other line with words is a heading."""
    groups: list[list[_Word]] = [[]]
    for number, line in enumerate(text.split("\n"), start=1):
        words = _words(line)
        if words and _REAL.fullmatch(words[0]):
            groups[-1] += [_Word(number, word) for word in words]
        elif words:
            groups.append([])
    return [group for group in groups if group]


def _words(line: str) -> list[str]:
    line = line.partition("!")[0].replace('"', " ")
    # A spreadsheet's decimal commas show where semicolons or tabs separate the numbers as well.
    if re.search(r"[;\t]", line) and "." not in line and not re.search(r", | ,", line):
        line = line.replace(",", ".")
    line = line.strip(" \t\xa0,;")
    line = re.sub(r"[,;](\s*[,;])+", ", (empty) ,", line)
    words = []
    for word in filter(None, re.split(r"\s*[,;]\s*|\s+", line)):
        if repeat := re.fullmatch(r"(\d{1,2})\*(.+)", word):
            words += [repeat[2]] * int(repeat[1])
        else:
            words.append(word.rstrip("/") or "/")
    return words


def _record(words: list[_Word], names: tuple[str, ...], origin: str) -> tuple[float, ...]:
    if len(words) < len(names):
        fact = f"{origin}, line {words[-1].line}: {names[len(words)]} is missing: {len(names)} numbers are needed."
        raise refusal("bad_deck", fact)
    surplus = words[len(names) :]
    if surplus and _REAL.fullmatch(surplus[0].text):
        fact = f"{origin}, line {surplus[0].line}: more than the {len(names)} numbers that begin with {names[0]}."
        raise refusal("bad_deck", fact, "Remove the rest, and write decimals with a point.")
    return tuple(_number(word, name, origin) for name, word in zip(names, words, strict=False))


def _number(word: _Word, name: str, origin: str) -> float:
    """An int where the name begins with N, as in Fortran."""
    whole = name.startswith("N")
    if match := _REAL.fullmatch(word.text):
        value = float(f"{match[1]}e{match[2] or match[3] or 0}")
        if 0 <= value < _TOO_LARGE and (value.is_integer() or not whole):
            return int(value) if whole else value
    wanted = "a whole number" if whole else "a number"
    raise refusal("bad_deck", f"{origin}, line {word.line}: {name} must be {wanted} from 0 up, not '{word.text}'.")


def _setup(records: tuple[tuple[float, ...], ...], origin: str) -> dict[str, Any]:
    (*size, conductivity, permeability, antennas, sizes), holes, water, other, (start, step, count) = records
    if sizes > _APERTURES or any(holes[2 * int(sizes) + 1 :: 2]):
        rule = f"It must be at most {_APERTURES} and reach the last aperture whose NAP is not 0"
        why = "the original program would let power in through the others but not out"
        raise refusal("bad_deck", f"{origin}: NAPRAD is {sizes}. {rule}; {why}.")
    if not 1 <= count <= MAX_FREQUENCIES or (count > 1 and not step):
        raise refusal("bad_deck", f"{origin}: NF must be 1 to {MAX_FREQUENCIES:,}, and DF above zero.")
    keys = ("conductivity", "permittivity", "high_frequency_permittivity", "relaxation_time")
    return {
        "name": "From a DFAA7 deck",
        "cavity": {"size": size, "conductivity": conductivity, "permeability": permeability},
        "measurement": {"frequencies": f"{start:.15g}:{start + step * (count - 1):.15g}:{count}"},
        "aperture": [
            {"shape": "circle", "radius": r, "count": n} for r, n in zip(holes[::2], holes[1::2], strict=True) if n
        ],
        "absorber": [
            {"shape": "sphere", "radius": radius, "count": n, "material": dict(zip(keys, material, strict=False))}
            for n, radius, *material in (water, other)
            if n
        ],
        "antenna": [{"count": antennas}],
    }
