"""Complex S-parameters from a sheet, be it Touchstone or a network analyser's CSV."""

import re

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir.recording.tables.sheet import Sheet


def _complex_parameters(sheet: Sheet) -> dict[tuple[int, int], Array]:
    parts: dict[tuple[int, int], dict[str, Array]] = {}
    for column in sheet.columns:
        if match := re.search(r"(?i)(?<![a-z])S(?:(\d+)_(\d+)|(\d)(\d))(?!\d)", column.name):
            ports = int(match[1] or match[3]), int(match[2] or match[4])
            unit = "complex" if np.iscomplexobj(column.values) else column.unit
            if unit in parts.setdefault(ports, {}) or column.is_text:  # one column for each position: not one sweep
                return {}
            parts[ports][unit] = column.values
    found = {}
    with np.errstate(all="ignore"):
        for ports, part in parts.items():
            magnitude = 10 ** (part["dB"] / 20) if "dB" in part else part.get("mag")
            phase = np.radians(part["deg"]) if "deg" in part else part.get("rad")
            if "complex" in part:
                found[ports] = part["complex"]
            elif "real" in part and "imag" in part:
                found[ports] = part["real"] + 1j * part["imag"]
            elif magnitude is not None and phase is not None:
                found[ports] = magnitude * np.exp(1j * phase)
    return found


def transmission(sheet: Sheet, ports: tuple[int, int] | None) -> dict[str, Array]:
    """s21 and, where the file has them, s11, s12 and s22 between two ports. Empty if it has no complex data."""
    found = _complex_parameters(sheet)
    if not found:
        return {}
    present = sorted({port for pair in found for port in pair})
    if ports is None and len(present) > 2:
        raise ModestirError(f"{sheet.path}: it has {len(present)} ports. Choose the two antennas with --ports 1,2.")
    a, b = ports or (present[0], present[-1])
    forward = found.get((b, a), found.get((a, b)))
    if a == b or forward is None:
        raise ModestirError(
            f"{sheet.path}: no transmission between two ports{f' {a} and {b}' * bool(ports)}; it has port "
            f"{', '.join(map(str, present))}. Record S21, or correct --ports."
        )
    network = {"s21": forward, "s11": found.get((a, a)), "s12": found.get((a, b)), "s22": found.get((b, b))}
    for values in network.values():
        if values is not None and not (finite := np.isfinite(values)).all():
            raise ModestirError(f"{sheet.where(int(finite.argmin()))}: a value is missing. Measure this sweep again.")
    return {name: values for name, values in network.items() if values is not None}
