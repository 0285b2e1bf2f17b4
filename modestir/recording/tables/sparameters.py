"""Complex S-parameters from a sheet, be it Touchstone or a network analyser's CSV."""

import re

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir.recording.formats.units import RATIO
from modestir.recording.store.kinds import Kind
from modestir.recording.store.series import Series
from modestir.recording.tables.positions import Grid, by_position
from modestir.recording.tables.readings import Readings
from modestir.recording.tables.roles import Role, Roles
from modestir.recording.tables.sheet import Sheet

Network = dict[str, Array]  # by channel: "s21", "s11", "s12", "s22"
Ports = tuple[int, int]
_NAME = re.compile(r"(?i)(?<![a-z])S(?:(\d+)_(\d+)|(\d)(\d))(?!\d)")


def network_of(sheet: Sheet, ports: Ports | None) -> Network:
    """s21 with whichever of s11, s12 and s22 the file has, or s11 alone. Empty if it has no complex data."""
    found = _complex_parameters(sheet)
    if not found:
        return {}
    network = _between_two_ports(sheet, found, ports)
    for values in network.values():
        if not (finite := np.isfinite(values)).all():
            raise ModestirError(f"{sheet.where(int(finite.argmin()))}: a value is missing. Measure this sweep again.")
    return network


def sweep_readings(sheet: Sheet, network: Network, roles: Roles, side: Kind | None) -> Readings:
    """One sweep against frequency, or one for each position that a column names."""
    frequency = sheet.columns[0].values
    if Role.POSITION in roles:
        grid = by_position(sheet, roles, frequency, [[values] for values in network.values()])
    else:
        grid = Grid(np.stack(list(network.values()))[None], frequency, [])
    if grid.points[0] <= 0 or np.any(np.diff(grid.points) <= 0) or np.isnan(grid.data[:, 0]).any():
        raise ModestirError(
            f"{sheet.path}: each sweep needs the same rising frequencies above zero. Save one in each file."
        )
    kind = side or Kind.SPARAMETERS
    series = Series(kind.value, tuple(network), grid.points, RATIO, dtype="<c16")
    return Readings(series, grid.data[..., None], grid.positions)


def _between_two_ports(sheet: Sheet, found: dict[Ports, Array], ports: Ports | None) -> Network:
    present = sorted({port for pair in found for port in pair})
    if ports is None and len(present) > 2:
        raise ModestirError(f"{sheet.path}: it has {len(present)} ports. Choose the two antennas with --ports 1,2.")
    if ports is None and len(present) == 1:
        return {"s11": found[present[0], present[0]]}
    a, b = ports or (present[0], present[-1])
    transmission = found.get((b, a), found.get((a, b)))
    if a == b or transmission is None:
        chosen = f" {a} and {b}" if ports else ""
        raise ModestirError(
            f"{sheet.path}: no transmission between two ports{chosen}; it has port "
            f"{', '.join(map(str, present))}. Record S21, or correct --ports."
        )
    others = {"s11": (a, a), "s12": (a, b), "s22": (b, b)}
    return {"s21": transmission} | {name: found[pair] for name, pair in others.items() if pair in found}


def _complex_parameters(sheet: Sheet) -> dict[Ports, Array]:
    """Each parameter whose columns give it with its phase, by the two numbers of its name."""
    parts: dict[Ports, dict[str, Array]] = {}
    for column in sheet.columns:
        if match := _NAME.search(column.name):
            by_unit = parts.setdefault((int(match[1] or match[3]), int(match[2] or match[4])), {})
            unit = "complex" if np.iscomplexobj(column.values) else column.unit
            if unit in by_unit or column.is_text:  # one column for each position: not one sweep
                return {}
            by_unit[unit] = column.values
    with np.errstate(all="ignore"):
        return {ports: values for ports, by_unit in parts.items() if (values := _as_complex(by_unit)) is not None}


def _as_complex(by_unit: dict[str, Array]) -> Array | None:
    if "complex" in by_unit:
        return by_unit["complex"]
    if "real" in by_unit and "imag" in by_unit:
        return by_unit["real"] + 1j * by_unit["imag"]
    magnitude = 10 ** (by_unit["dB"] / 20) if "dB" in by_unit else by_unit.get("mag")
    phase = np.radians(by_unit["deg"]) if "deg" in by_unit else by_unit.get("rad")
    if magnitude is None or phase is None:
        return None
    return np.asarray(magnitude * np.exp(1j * phase))
