"""Complex S-parameters from a sheet, be it Touchstone or a network analyser's CSV."""

from dataclasses import dataclass

import numpy as np

from modestir._arrays import Array
from modestir._errors import refusal
from modestir._messages import option
from modestir.recording.formats.units import RATIO
from modestir.recording.guessing.column_names import listed
from modestir.recording.guessing.parameters import COMPLEX, Ports, part_of, ports_in
from modestir.recording.guessing.readings import Grid, Readings, by_position
from modestir.recording.guessing.roles import Role, Roles, names_by_role, position_roles, role_of
from modestir.recording.guessing.sheet import Column, Sheet
from modestir.recording.guessing.signals import are_positions, correction_roles, restoring_factor
from modestir.recording.options import OR, column_option
from modestir.recording.store.series import Kind, Position, Series

# The sets of columns that make a complex number, the most precise first.
_COMPLETE = ((COMPLEX,), ("real", "imag"), ("dB", "deg"), ("dB", "rad"), ("mag", "deg"), ("mag", "rad"))
_PARTS = {part for pair in _COMPLETE for part in pair}
_TURNS = {"deg": 360.0, "rad": 2 * np.pi}
_SAME_PHASE = 0.01  # turns; an unwrapped phase grows large, and is rounded to a few digits


@dataclass(frozen=True, eq=False)
class Parameter:
    """`values` has the shape (row,), or (row, position) in a wide table."""

    values: Array
    columns: list[Column]


def parameters_of(sheet: Sheet, ports: Ports | None, *, unnamed_is_s21: bool = False) -> dict[str, Parameter]:
    """s21 with whichever of s11, s12 and s22 the file has, or s11 alone. Empty if it has no complex data."""
    found = _complex_parameters(sheet, unnamed_is_s21=unnamed_is_s21)
    if not found:
        return {}
    parameters = _between_two_ports(sheet, found, ports)
    for parameter in parameters.values():
        finite = np.isfinite(parameter.values)
        if not finite.all():
            row = int(np.argwhere(~finite)[0, 0])
            raise refusal("missing_value", f"{sheet.where(row)}: a value is missing.", "Measure this sweep again.")
    return parameters


def sweep_readings(sheet: Sheet, parameters: dict[str, Parameter], roles: Roles, side: Kind | None) -> Readings:
    """One sweep against frequency, or one for each position."""
    frequency = sheet.columns[0].values
    channels = [list(parameter.values.reshape(frequency.size, -1).T) for parameter in parameters.values()]
    if corrections := correction_roles(roles):
        if parameters.keys() & {"s11", "s22"}:
            advice = "Give the loss in the setup, or correct only the level of S21 with " + option("as", "loss") + "."
            raise refusal("bad_correction", f"{sheet.path}: a loss column cannot correct the reflections.", advice)
        amplitude = np.sqrt(restoring_factor(sheet, corrections))
        channels = [[values * amplitude for values in columns] for columns in channels]
    if position_roles(roles) or max(map(len, channels)) > 1 or np.any(np.diff(frequency) <= 0):
        grid = by_position(sheet, roles, frequency, channels)
    else:
        grid = Grid(np.stack([columns[0] for columns in channels])[None], frequency, [])
    if grid.points[0] <= 0 or np.isnan(grid.data[:, 0]).any():
        fact = f"{sheet.path}: each sweep needs the same frequencies above zero."
        raise refusal("unlike_sweeps", fact, "Save one in each file.")
    kind = side or Kind.SPARAMETERS
    series = Series(kind.value, tuple(parameters), grid.points, RATIO, dtype="<c16")
    used = {name: [column.name for column in parameter.columns] for name, parameter in parameters.items()}
    positions = grid.positions
    if not positions and len(grid.data) > 1:
        positions = [Position(number, None, f"column {number + 1}") for number in range(len(grid.data))]
    used |= names_by_role(position_roles(roles) | corrections)
    return Readings(series, grid.data[..., None], positions, used, locations=grid.locations)


def _between_two_ports(sheet: Sheet, found: dict[Ports, Parameter], ports: Ports | None) -> dict[str, Parameter]:
    present = sorted({port for pair in found for port in pair})
    if ports is None and len(present) > 2:
        advice = "Choose the two antennas with " + option("ports", "1,2", python="(1, 2)") + "."
        raise refusal("which_ports", f"{sheet.path}: it has {len(present)} ports.", advice)
    if ports is None and len(present) == 1:
        return {"s11": found[present[0], present[0]]}
    a, b = ports or (present[0], present[-1])
    transmission = found.get((b, a), found.get((a, b)))
    if a == b or transmission is None:
        chosen = f" {a} and {b}" if ports else ""
        fact = f"{sheet.path}: no transmission between two ports{chosen}; it has port {', '.join(map(str, present))}."
        raise refusal("no_transmission", fact, "Record S21, or correct " + option("ports") + ".")
    others = {"s11": (a, a), "s12": (a, b), "s22": (b, b)}
    return {"s21": transmission} | {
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
    pair = next((pair for pair in _COMPLETE if all(part in by_part for part in pair)), None)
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
    if counts == {1}:
        values = [by_part[part][0].values for part in pair]
    else:
        values = [np.stack([column.values for column in by_part[part]], axis=1) for part in pair]
    return Parameter(_as_complex(dict(zip(pair, values, strict=True))), columns)


def _each_phase_once(columns: list[Column], turn: float) -> list[Column]:
    """The columns without those that repeat another but for whole turns. The wrapped one has the finer digits."""
    kept: list[Column] = []
    for column in sorted(columns, key=lambda column: np.abs(column.values).max()):
        turns_apart = ((column.values - other.values) / turn for other in kept)
        if not any(np.abs(turns - np.round(turns)).max() < _SAME_PHASE for turns in turns_apart):
            kept.append(column)
    return [column for column in columns if column in kept]


def _as_complex(by_part: dict[str, Array]) -> Array:
    if COMPLEX in by_part:
        return by_part[COMPLEX]
    if "real" in by_part:
        return by_part["real"] + 1j * by_part["imag"]
    with np.errstate(all="ignore"):
        magnitude = 10 ** (by_part["dB"] / 20) if "dB" in by_part else by_part["mag"]
        phase = np.radians(by_part["deg"]) if "deg" in by_part else by_part["rad"]
        return np.asarray(magnitude * np.exp(1j * phase))
