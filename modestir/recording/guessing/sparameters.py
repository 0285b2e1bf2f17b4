"""Which columns make complex S-parameters, be it in Touchstone or in a network analyser's CSV."""

import numpy as np

from modestir._arrays import Array
from modestir._errors import refusal
from modestir._messages import option
from modestir.recording.guessing.column_names import listed
from modestir.recording.guessing.parameters import Ports, part_of, ports_in
from modestir.recording.guessing.roles import role_of
from modestir.recording.guessing.sheet import Column, Sheet
from modestir.recording.guessing.signals import are_positions
from modestir.recording.options import OR, column_option
from modestir.recording.recipe.quantities import COMPLEX_PARTS, as_complex
from modestir.recording.recipe.value import Role

_PARTS = {part for pair in COMPLEX_PARTS for part in pair}
_TURNS = {"deg": 360.0, "rad": 2 * np.pi}
_SAME_PHASE = 0.01  # turns; an unwrapped phase grows large, and is rounded to a few digits

Parameter = list[Column]  # its parts, each with one column or with one for each position


def parameters_of(sheet: Sheet, ports: Ports | None, *, unnamed_is_s21: bool = False) -> dict[Role, Parameter]:
    """S21 with whichever of S11, S12 and S22 the file has, or S11 alone. Empty if it has no complex data."""
    found = _complex_parameters(sheet, unnamed_is_s21=unnamed_is_s21)
    return _between_two_ports(sheet, found, ports) if found else {}


def one_sweep(parameter: Parameter) -> Array | None:
    """Its values, unless it has columns for several positions."""
    by_part = {part_of(column): column.values for column in parameter}
    return as_complex(by_part) if len(by_part) == len(parameter) else None


def _between_two_ports(sheet: Sheet, found: dict[Ports, Parameter], ports: Ports | None) -> dict[Role, Parameter]:
    present = sorted({port for pair in found for port in pair})
    if ports is None and len(present) > 2:
        advice = "Choose the two antennas with " + option("ports", "1,2", python="(1, 2)") + "."
        raise refusal("which_ports", f"{sheet.path}: it has {len(present)} ports.", advice)
    if ports is None and len(present) == 1:
        return {Role.S11: found[present[0], present[0]]}
    a, b = ports or (present[0], present[-1])
    transmission = found.get((b, a), found.get((a, b)))
    if a == b or transmission is None:
        chosen = f" {a} and {b}" if ports else ""
        fact = f"{sheet.path}: no transmission between two ports{chosen}; it has port {', '.join(map(str, present))}."
        raise refusal("no_transmission", fact, "Record S21, or correct " + option("ports") + ".")
    others = {Role.S11: (a, a), Role.S12: (a, b), Role.S22: (b, b)}
    return {Role.S21: transmission} | {
        name: found[pair] for name, pair in others.items() if pair in found and found[pair] is not transmission
    }


def _complex_parameters(sheet: Sheet, *, unnamed_is_s21: bool) -> dict[Ports, Parameter]:
    """Each parameter whose columns give it with its phase, by the two numbers of its name."""
    columns = [column for column in sheet.columns[1 if sheet.axis else 0 :] if not column.is_text]
    ports_of = {column: ports_in(column.name) for column in columns}
    if unnamed_is_s21 and not any(ports_of.values()):
        ports_of = {column: (2, 1) for column in columns if role_of(column) is not Role.POSITION}
    parts: dict[Ports, dict[str, list[Column]]] = {}
    for column, ports in ports_of.items():
        if ports and part_of(column) in _PARTS:
            parts.setdefault(ports, {}).setdefault(part_of(column), []).append(column)
    found = {ports: _parameter(sheet, by_part) for ports, by_part in parts.items()}
    return {ports: parameter for ports, parameter in found.items() if parameter}


def _parameter(sheet: Sheet, by_part: dict[str, list[Column]]) -> Parameter | None:
    pair = next((pair for pair in COMPLEX_PARTS if all(part in by_part for part in pair)), None)
    if pair is None:
        return None
    if pair[-1] in _TURNS and len(by_part[pair[-1]]) > len(by_part[pair[0]]):
        by_part = by_part | {pair[-1]: _each_phase_once(by_part[pair[-1]], _TURNS[pair[-1]])}
    columns = [column for part in pair for column in by_part[part]]
    counts = {len(by_part[part]) for part in pair}
    if counts != {1} and (len(counts) > 1 or not all(are_positions(by_part[part]) for part in pair)):
        others = OR.join(column.name for part in pair for column in by_part[part][1:])
        fact = f"{sheet.path}: {listed(columns)} give one S-parameter more than once."
        advice = "Leave out all but one, as with " + column_option("unused", others) + "."
        raise refusal("repeated_parameter", fact, advice)
    return columns


def _each_phase_once(columns: list[Column], turn: float) -> list[Column]:
    """The columns without those that repeat another but for whole turns. The wrapped one has the finer digits."""
    kept: list[Column] = []
    for column in sorted(columns, key=lambda column: np.abs(column.values).max()):
        turns_apart = ((column.values - other.values) / turn for other in kept)
        if not any(np.abs(turns - np.round(turns)).max() < _SAME_PHASE for turns in turns_apart):
            kept.append(column)
    return [column for column in columns if column in kept]
