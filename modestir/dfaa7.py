"""A stand-in for the program of appendix F: the same deck in, the same table out, by this project's physics."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir._units import MAX_FREQUENCIES
from modestir.model import predict
from modestir.model.basics import quality
from modestir.recording.store.series import StoredSetup
from modestir.setup import Setup
from modestir.setup.document import to_toml
from modestir.setup.loading import restore_setup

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


@dataclass(frozen=True)
class Deck:
    """An input deck: its five records of numbers, and the setup that they describe."""

    records: tuple[tuple[float, ...], ...]
    setup: Setup

    def table(self) -> str:
        """The text of CAVO.CSV."""
        (*box, antennas, sizes), holes, water, other, (start, step, count) = self.records
        f = start + step * np.arange(count)
        enclosure = self.setup.enclosure
        cavity, theory = enclosure.cavities[0], predict(enclosure, f)
        absorbers, openings = iter(cavity.absorbers), iter(enclosure.openings)
        absorbed = [next(absorbers).cross_section(f) if n else 0 * f for n in (water[0], other[0])]
        leaked = [next(openings).aperture.cross_section(f) / 2 if n else 0 * f for n in holes[1::2]]
        columns: list[Array] = [f, np.sum(leaked, axis=0), theory["q_walls"]]
        columns += [quality(f, cavity.volume, section) for section in absorbed + leaked]
        columns += [theory["q_antennas"], theory["q"], theory["tau_s"], theory.columns.get("se_db", f * np.inf)]
        lines = [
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
            " FREQ,SIGAVE,Q1,Q2H,Q2O," + "".join(f"Q3({i + 1})," for i in range(_APERTURES)) + "Q4,Q,TAU,SE",
            *(",".join(_fortran(value, 13, 4) for value in row) for row in np.minimum(np.array(columns).T, _ABSENT)),
        ]
        return "\n".join(lines) + "\n"


def _fortran(value: float, width: int, digits: int) -> str:
    """Fortran's Ew.d, whose mantissa lies between 0.1 and 1."""
    mantissa, exponent = f"{abs(value):.{digits - 1}e}".split("e")
    return f"{'-' * bool(value < 0)}0.{mantissa.replace('.', '')}E{int(exponent) + bool(value):+03}".rjust(width)


def _echo(*values: float) -> str:
    return ",".join(f"{value:10}" if isinstance(value, int) else _fortran(value, 15, 5) for value in values)


def read_deck(text: str, origin: str = "the deck") -> Deck:
    """Read a deck as Fortran's list-directed input would. Titles, empty lines and semicolons are allowed too."""
    lines = [(number, _words(line)) for number, line in enumerate(text.split("\n"), start=1)]
    groups: list[list[tuple[int, list[str]]]] = [[]]
    for number, words in lines:
        if words and _REAL.fullmatch(words[0]):
            groups[-1].append((number, words))
        elif words and groups[-1]:
            groups.append([])
    groups = [group for group in groups if group]
    if len(groups) < len(_RECORDS):
        raise ModestirError(
            f"{origin}: it has {len(groups)} groups of numbers, each under a heading line, and needs five: "
            f"{', '.join(names[0] for names in _RECORDS)} begin them."
        )
    records = tuple(_record(group, names, origin) for group, names in zip(groups, _RECORDS, strict=False))
    setup = restore_setup(StoredSetup(to_toml(_setup(records, origin))), f"{origin}, as a setup")
    return Deck(records, setup)


def _words(line: str) -> list[str]:
    line = line.partition("!")[0].replace('"', " ")
    # A spreadsheet's decimal commas show where semicolons or tabs separate the numbers as well.
    if re.search(r"[;\t]", line) and "." not in line and not re.search(r", | ,", line):
        line = line.replace(",", ".")
    line = line.strip(" \t\xa0,;")
    words = []
    for word in filter(None, re.split(r"\s*[,;]\s*|\s+", re.sub(r"[,;](\s*[,;])+", ", (empty) ,", line))):
        repeat = re.fullmatch(r"(\d{1,2})\*(.+)", word)
        words += [repeat[2]] * int(repeat[1]) if repeat else [word.rstrip("/") or "/"]
    return words


def _record(group: list[tuple[int, list[str]]], names: tuple[str, ...], origin: str) -> tuple[float, ...]:
    words = [(number, word) for number, line in group for word in line]
    if len(words) < len(names):
        raise ModestirError(
            f"{origin}, line {group[-1][0]}: {names[len(words)]} is missing: {len(names)} numbers are needed."
        )
    if len(words) > len(names) and _REAL.fullmatch(words[len(names)][1]):
        raise ModestirError(
            f"{origin}, line {words[len(names)][0]}: more than the {len(names)} numbers that begin with {names[0]}. "
            "Remove the rest, and write decimals with a point."
        )
    values: list[float] = []
    for name, (number, word) in zip(names, words, strict=False):
        match = _REAL.fullmatch(word)
        value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else -1.0
        whole = name.startswith("N")
        if not 0 <= value < 1e99 or (whole and not value.is_integer()):
            raise ModestirError(
                f"{origin}, line {number}: {name} must be a {'whole ' * whole}number from 0 up, not '{word}'."
            )
        values.append(int(value) if whole else value)
    return tuple(values)


def _setup(records: tuple[tuple[float, ...], ...], origin: str) -> dict[str, Any]:
    (*size, conductivity, permeability, antennas, sizes), holes, water, other, (start, step, count) = records
    if sizes > _APERTURES or any(holes[2 * int(sizes) + 1 :: 2]):
        raise ModestirError(
            f"{origin}: NAPRAD is {sizes}. It must be at most {_APERTURES} and reach the last aperture whose NAP is "
            "not 0; the original program would let power in through the others but not out."
        )
    if not 1 <= count <= MAX_FREQUENCIES or (count > 1 and not step):
        raise ModestirError(f"{origin}: NF must be 1 to {MAX_FREQUENCIES:,}, and DF above zero.")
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
