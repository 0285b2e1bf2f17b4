"""The settings in the text above a table, and what they say of its axis and traces."""

import re
from collections.abc import Mapping

import numpy as np

from modestir.recording.formats.cells import is_number, split_number
from modestir.recording.formats.contents import Row
from modestir.recording.formats.units import known_unit, to_si
from modestir.recording.guessing import words

Header = Mapping[str, list[str]]
# How many lines up from the table a unit is looked for.
_REMARK_LINES = 12  # as "unit: dBm" anywhere in a line
_TITLE_LINES = 4  # as in "Received power in dBm"


def uncommented(row: Row) -> Row:
    """The row without its comment mark, be that a cell of its own or the start of the first."""
    first = re.sub(r"^\s*(#|!|%|//)+\s*", "", row[0])
    mark_is_a_cell = not first and first != row[0] and len(row) > 1
    cells = row[1:] if mark_is_a_cell else [first, *row[1:]]
    return [cell.strip().strip('"') for cell in cells]


def is_unit_setting(cell: str) -> bool:
    """Whether the cell is the key of a setting such as "XUnits", whose value could pass for a heading."""
    return re.fullmatch(f"{words.X_UNIT}|{words.Y_UNIT}", re.sub(r"[\s_:.-]+", " ", cell.lower()).strip()) is not None


def listed_names(header: Header) -> list[str]:
    """The names of the traces, where a setting lists them."""
    return [name for name in setting(header, words.TRACE_NAMES) if name]


def settings(rows: list[Row]) -> Header:
    """Each header line as a key in lower case and its values; the last one wins."""
    header: dict[str, list[str]] = {}
    for row in rows:
        key, *values = uncommented(row)
        if match := re.fullmatch(r"(?i)(.*?\bunits?)\s+(\S+)|([^:=]+)[:=]\s*(\S.*)", key):  # both in one cell
            key = match[1] or match[3]
            values.insert(0, match[2] or match[4])
        key = re.sub(r"[\s_:.-]+", " ", key.lower()).strip()
        header.pop(key, None)
        header[key] = values
    return header


def updated(header: Header, newer: Header) -> Header:
    """The settings of both, the newer ones last."""
    return {key: values for key, values in header.items() if key not in newer} | dict(newer)


def setting(header: Header, pattern: str) -> list[str]:
    """The values of the last setting whose key matches, or one empty value."""
    for key in reversed(list(header)):
        if header[key] and re.fullmatch(pattern, key):
            return header[key]
    return [""]


def setting_hz(header: Header, pattern: str) -> float | None:
    """A frequency setting, with its unit in the same cell or the next."""
    first, *rest = setting(header, pattern)
    if (parts := split_number(first)) is None:
        return None
    digits, unit = parts
    try:
        number = float(digits.replace(",", "."))
    except ValueError:
        return None
    if not unit and rest:
        unit = known_unit(rest[0])
    value, unit = to_si(np.array(number), unit or "Hz")
    return float(value) if unit == "Hz" and value > 0 else None


def declared_points(header: Header) -> int | None:
    try:
        return round(float(setting(header, words.POINTS)[0]))
    except (ValueError, OverflowError):
        return None


def axis_unit(header: Header) -> str:
    if stated := known_unit(setting(header, words.X_UNIT)[0]):
        return stated
    is_siglent = any(key.startswith("machine module") for key in header)  # which names none
    return "Hz" if is_siglent else ""


def trace_unit(header: Header, above: list[Row]) -> str:
    """The unit of traces whose own heading names none."""
    remarks = " ".join(" ".join(row) for row in reversed(above[-_REMARK_LINES:]))
    stated = [
        setting(header, words.Y_UNIT)[0].rpartition(":")[2],
        setting(header, "format")[0],
        *setting(header, r"(trace|scan) ?\d+")[1:2],
        *re.findall(r"(?i)\bunits?\s*[:=]\s*([^\s)/]+)", remarks),
    ]
    return next(filter(None, map(known_unit, stated)), "")


def unit_in_title(above: list[Row]) -> str:
    titles = [" ".join(row) for row in above[-_TITLE_LINES:] if not any(map(is_number, row))]
    said = {known_unit(word) for title in titles for word in re.findall(r"(?:\bin |[(\[])(dB\w*|[mµun]?W)\b", title)}
    return said.pop() if len(said) == 1 else ""


def trace_name(header: Header, above: list[Row]) -> str:
    """The name of a block's only trace, where it stands in the header and not over the column."""
    lines = [" ".join(uncommented(row)).strip() for row in above]
    parameter = [m[1] for line in lines if (m := re.fullmatch(r"(?i)(?:DATA Freq|Meas Type) (\S+)", line))]
    numbered = [m[1] for line in lines if (m := re.fullmatch(r"(?i)((?:trace|pos\w*|angle) ?[\d.]+)[: ]*", line))]
    return next(filter(None, [*parameter[-1:], *numbered[-1:], setting(header, "source")[0]]), "")


def is_max_hold(header: Header, trace: int) -> bool:
    """Whether the trace of this index was held at its maximum. One without a mode of its own has the first's."""
    modes = [mode for mode in setting(header, words.TRACE_MODE) if mode]
    if not modes:
        return False
    mode = modes[trace] if trace < len(modes) else modes[0]
    return re.match(r"(?i)max[ _-]?(h|$)", mode) is not None


def decides_anything(row: Row, *, has_frequency: bool) -> bool:
    """Whether a line of the header says something that a recipe rests on, and must therefore find again."""
    header = settings([row])
    of_tuning = not has_frequency and (setting_hz(header, words.CENTRE) or setting_hz(header, words.RESOLUTION))
    units = axis_unit(header) or trace_unit(header, [row]) or unit_in_title([row])
    text = " ".join(row)
    is_the_source = re.search(r"\d\s*(dBm|[mk]?W)\b", text) and words.has(
        text.lower(), f"{words.FORWARD}|{words.SOURCE}"
    )
    return bool(of_tuning or is_the_source or units or listed_names(header) or setting(header, words.TRACE_MODE)[0])
