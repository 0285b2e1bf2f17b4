"""From a file's columns to readings: what kind of measurement it is, in watts, by position."""

import re
from dataclasses import replace

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir.recording.formats.units import dimension_of, to_power, to_si
from modestir.recording.options import POWER_ROLES, RESULT_ROLES, ReadOptions
from modestir.recording.store.series import Position, Series
from modestir.recording.tables.from_cells import named
from modestir.recording.tables.headings import setting_hz
from modestir.recording.tables.positions import Readings, Roles, named_positions, only, spread
from modestir.recording.tables.results import results_piece
from modestir.recording.tables.roles import is_one_position, role_of, says, words_of
from modestir.recording.tables.sheet import Column, Sheet
from modestir.recording.tables.sparameters import transmission

_SHORT = {"q": "q_loss", "tau": "tau_s", "se": "se_db"}


def readings_of(
    sheet: Sheet, options: ReadOptions, frequency: float | None = None, side: str | None = None
) -> list[Readings]:
    """`frequency` and `side` ("outside" or "inside") are what the file's name says."""
    if sheet.axis is not None and sheet.columns[0].unit not in ("Hz", "s"):
        example = "GHz" if sheet.axis == "frequency" else "ns"
        raise ModestirError(
            f"{sheet.path}: the unit of '{sheet.columns[0].name}' is not known. "
            f"Give it in the heading, or with --unit {sheet.axis}={example}."
        )
    if sheet.axis and not np.isfinite(sheet.columns[0].values).all():
        raise ModestirError(
            f"{sheet.where(int(np.isnan(sheet.columns[0].values).argmax()))}: the {sheet.axis} is missing."
        )
    if sheet.axis == "frequency" and sheet.columns[0].values[0] == 0 < sheet.columns[0].values[-1]:  # DC has no Q
        columns = tuple(replace(column, values=column.values[1:]) for column in sheet.columns)
        sheet = replace(sheet, columns=columns, lines=None if sheet.lines is None else sheet.lines[1:])
    frequency = options.frequency or frequency or setting_hz(dict(sheet.header), r"cent(er|re) freq\w*")
    network = {} if "received" in options.columns else transmission(sheet, options.ports)
    if network and options.kind == "shielding" and side is None:
        raise ModestirError(
            f"{sheet.path}: shielding needs two sets of sweeps. Give the outside one, then the inside one."
        )
    if options.kind == "sparameters" and not network:
        raise ModestirError(f"{sheet.path}: holds no complex S21. Use --as loss for magnitudes alone.")
    roles = _roles(sheet, options)
    if network and sheet.axis == "frequency" and options.kind != "loss":
        return [_sweep(sheet, network, roles, side)]
    if network:
        roles = {"received": [Column("S21", "mag", np.abs(network["s21"]))]}
    if sheet.axis == "time":
        return _traces(sheet, roles, options, frequency, side)
    if options.kind == "decay":
        raise ModestirError(f"{sheet.path}: a decay needs a time axis. Name it with --column time=NAME.")
    if sheet.axis is None and frequency is None:
        raise ModestirError(
            f"{sheet.path}: found no frequency or time column. Name it with --column frequency=NAME, "
            "with --unit for its unit, or give one frequency for the whole file with --frequency."
        )
    f = sheet.columns[0].values if sheet.axis else np.full(sheet.columns[0].values.shape, frequency)
    if np.any(f <= 0):
        raise ModestirError(f"{sheet.where(int((f <= 0).argmax()))}: a frequency must be above zero. Remove the row.")
    reduced = any(role in roles for role in RESULT_ROLES) and not any(role in roles for role in ("received", "inside"))
    return (
        [results_piece(sheet, roles, f)] if options.kind == "q" or reduced else _powers(sheet, roles, options, f, side)
    )


def _roles(sheet: Sheet, options: ReadOptions) -> Roles:
    columns = list(sheet.columns[bool(sheet.axis) :])
    stated = {
        _SHORT.get(role, role): named(sheet.path, columns, name)
        for role, name in options.columns.items()
        if role != sheet.axis
    }
    roles: Roles = {}
    for column in columns:
        role = role_of(column) or "other"
        if not any(column in taken for taken in stated.values()) and not np.iscomplexobj(column.values):
            roles.setdefault("unused" if role in ("reflected", *stated) else role, []).append(column)
    return roles | stated


def _sweep(sheet: Sheet, network: dict[str, Array], roles: Roles, side: str | None) -> Readings:
    f, data = sheet.columns[0].values, np.stack(list(network.values()))[None]
    positions: list[Position] = []
    if "position" in roles:
        data, f, positions = spread(sheet, roles, f, [[values] for values in network.values()])
    if f[0] <= 0 or np.any(np.diff(f) <= 0) or np.isnan(data[:, 0]).any():
        raise ModestirError(
            f"{sheet.path}: each sweep needs the same rising frequencies above zero. Save one in each file."
        )
    return Readings(Series(side or "sparameters", tuple(network), f, "1", dtype="<c16"), data[..., None], positions)


def _signal(sheet: Sheet, roles: Roles) -> list[Column]:
    """The received signal: one column, or one for each position."""
    others = [c for c in roles.get("other", []) if not c.is_text and c.unit not in ("deg", "rad", "real", "imag")]
    if wide := [c for c in others if is_one_position(c)]:
        return wide
    levels = [c for c in others if to_power(c.values[:1], c.unit) or dimension_of(c.unit) == "voltage"]
    found = roles.get("received") or levels + roles.get("maximum", []) or others
    names = ", ".join(c.name for c in (found or sheet.columns)[:8])
    stems = {re.sub(r"[\d ]+", "", words_of(c.name)) for c in found}
    numbered = len(stems) == 1 and (
        "received" in roles or stems <= {"power", "level"} or (stems == {"column"} and len(found) > 4)
    )
    if not found or (len(found) > 1 and not numbered):
        raise ModestirError(
            f"{sheet.path}: which of {names} is the received signal? Say so with --column received=NAME, "
            "or with --column 'received=*' if each is one stirrer position."
        )
    return found


def _watts(sheet: Sheet, column: Column, *, signed: bool = False) -> tuple[Array, str]:
    if column.is_text or (converted := to_power(column.values, column.unit)) is None:
        problem = f"'{column.unit}' is no unit of power" if column.unit else "its unit is not known"
        example = "--unit V for a detector, or --unit dBm" if signed else "--unit dBm"
        raise ModestirError(
            f"{sheet.path}: column '{column.name}': {problem}. Give it in the heading, or with {example}."
        )
    if (
        column.unit == "dB"
        and re.search(r"\b(loss|il|atten\w*)\b", words_of(column.name))
        and np.nanmedian(column.values) > 0
    ):
        converted = 1 / converted[0], converted[1]  # a loss is a negative gain
    bad = np.isinf(converted[0]) | (converted[0] > 1e12) | ((converted[0] < 0) & (not signed))
    if bad.any():
        raise ModestirError(
            f"{sheet.where(int(bad.argmax()))}: {column.values[bad][0]:g} {column.unit} in '{column.name}' is no "
            "possible power. Correct it, or the unit."
        )
    return converted


def _powers(sheet: Sheet, roles: Roles, options: ReadOptions, f: Array, side: str | None) -> list[Readings]:
    if "outside" not in roles and "inside" in roles and "forward" in roles and options.kind == "shielding" and not side:
        roles["outside"] = roles.pop("forward")  # a "reference" column
    if "inside" in roles and "outside" in roles and options.kind != "loss":
        signals = {"outside": roles["outside"], "inside": roles["inside"]}
    elif side is None and (options.kind == "shielding" or (options.kind is None and "inside" in roles)):
        raise ModestirError(
            f"{sheet.path}: shielding needs two powers. Name them with --column outside=NAME --column inside=NAME, "
            "or give two inputs: outside first, then inside. If this is no shielding, add --as loss."
        )
    else:
        for role in ("inside", "outside"):
            roles.setdefault("other", []).extend(roles.pop(role, []))
        signals = {side or "loss": _signal(sheet, roles)}
    return [_power_piece(sheet, roles, options, f, kind, signal) for kind, signal in signals.items()]


def _power_piece(
    sheet: Sheet, roles: Roles, options: ReadOptions, f: Array, kind: str, signal: list[Column]
) -> Readings:
    held = all(column.max_hold or says(column, "maximum") or column in roles.get("maximum", []) for column in signal)
    held = held or re.search(r"(?i)max[ _-]?hold", sheet.path.name) is not None
    if held and not options.positions:
        raise ModestirError(
            f"{sheet.path}: '{signal[0].name}' is a maximum, not a mean. To convert it, say over how many independent "
            "stirrer positions it was held with --positions N."
        )
    used = {"maximum" if held else "received": signal}
    if kind in ("outside", "inside"):  # each side may have a forward power and a noise floor of its own
        other = "inside" if kind == "outside" else "outside"
        roles = {
            role: mine for role, cs in roles.items() if (mine := [c for c in cs if says(c, kind) or not says(c, other)])
        }
    used |= {role: [only(sheet, roles, role)] for role in POWER_ROLES[1:4] if role in roles}
    converted = {role: [_watts(sheet, column) for column in columns] for role, columns in used.items()}
    units = {unit for columns in converted.values() for _, unit in columns}
    if len(units) > 1:
        if {unit for _, unit in next(iter(converted.values()))} != {"1"}:
            raise ModestirError(f"{sheet.path}: some powers are in dB and some absolute. Use one kind of unit.")
        converted, units = dict([next(iter(converted.items()))]), {"1"}  # a ratio needs no forward power
    data, frequency, positions = spread(sheet, roles, f, [[v for v, _ in columns] for columns in converted.values()])
    details = {"positions_each": options.positions, "transmitted_power": options.power}
    series = Series(kind, tuple(converted), frequency, units.pop(), details={k: v for k, v in details.items() if v})
    said = [f"{role} = {used[role][0].name}{' ...' * (len(used[role]) > 1)}" for role in converted]
    notes = [f"Columns for {kind}: {', '.join(said)}."]
    for column in roles.get("unused", []):
        if role_of(column) == "reflected" and "reflected" not in roles:
            notes.append(
                f"'{column.name}' was not used. To correct for mismatch, add --column \"reflected={column.name}\"."
            )
    return Readings(series, data[..., None], positions or named_positions(signal, len(data)), tuple(notes))


def _traces(
    sheet: Sheet, roles: Roles, options: ReadOptions, frequency: float | None, side: str | None
) -> list[Readings]:
    """Power against time: decays, or with --as loss a stirrer's revolution."""
    if "frequency" in roles:
        return _traces_by_frequency(sheet, roles, options, side)
    signal = _signal(sheet, roles)
    if all(dimension_of(column.unit) == "voltage" for column in signal):
        columns, unit = [to_si(column.values, column.unit)[0] for column in signal], "V"
    else:
        converted = [_watts(sheet, column, signed=True) for column in signal]
        columns, unit = [values for values, _ in converted], converted[0][1]
    data, time, positions = spread(sheet, roles, sheet.columns[0].values, [columns])
    f = np.array([frequency or np.nan])
    if side or options.kind == "loss":
        if unit == "V" or frequency is None:
            raise ModestirError(f"{sheet.path}: power over a revolution needs a unit of power and --frequency.")
        details = {"transmitted_power": options.power} if options.power else {}
        series = Series(side or "loss", ("received",), f, unit, samples=time.size, details=details)
    else:
        bandwidth = setting_hz(dict(sheet.header), r"rbw|res(olution)? (bandwidth|bw)")
        stated = {"detector": options.detector, "bandwidth": bandwidth}
        series = Series(
            "decay", ("received",), f, unit, time[None], time.size, details={k: v for k, v in stated.items() if v}
        )
    return [Readings(series, data[:, :, None, :], positions or named_positions(signal, len(data)))]


def _traces_by_frequency(sheet: Sheet, roles: Roles, options: ReadOptions, side: str | None) -> list[Readings]:
    column = only(sheet, roles, "frequency")
    f, unit = to_si(column.values, column.unit or ("Hz" if np.nanmin(column.values) >= 1e8 else ""))
    if unit != "Hz" or not np.all(f > 0):
        raise ModestirError(f"{sheet.path}: '{column.name}' needs a frequency in each row, and a unit in its heading.")
    pieces = []
    for frequency in np.unique(f):
        rows = f == frequency
        part = {
            role: [replace(c, values=c.values[rows]) for c in cs] for role, cs in roles.items() if role != "frequency"
        }
        time = replace(sheet.columns[0], values=sheet.columns[0].values[rows])
        lines = None if sheet.lines is None else sheet.lines[rows]
        pieces += _traces(replace(sheet, columns=(time,), lines=lines), part, options, float(frequency), side)
    return pieces
