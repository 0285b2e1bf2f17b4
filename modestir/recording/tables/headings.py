"""Names, units and settings from the text above a table, with the few rules that one maker's layout demands."""

import re

import numpy as np

from modestir.recording.formats.cells import Row, is_number, split_number
from modestir.recording.formats.units import known_unit, split_name, to_si
from modestir.recording.tables.blocks import Block, filled_width

Header = dict[str, list[str]]
AXIS_NAME = re.compile(r"(?i)(f|freq\w*|fr[eé]quen\w+|t|time|zeit|delay|x|x-axis|stimulus|)")
_X_UNIT = r"x ?(axis )?units?|horizontal units?|freq(uency)? units?|time units?"
_Y_UNIT = r"y ?(axis )?units?|(vertical|data|amplitude|level|power) units?|units?"
_POINTS = r"(num(ber)?|no) ?(of )?points|points|values|record length|sweep points"


def _uncommented(row: Row) -> Row:
    first = re.sub(r"^\s*(#|!|%|//)+\s*", "", row[0])
    cells = [first, *row[1:]] if first or first == row[0] or len(row) == 1 else row[1:]
    return [cell.strip() for cell in cells]


def settings(rows: list[Row]) -> Header:
    """Each header line as a key in lower case and its values; the last one wins."""
    header: Header = {}
    for row in rows:
        key, *values = _uncommented(row)
        if match := re.fullmatch(r"(?i)(.*?\bunits?)\s+(\S+)|([^:=]+)[:=]\s*(\S.*)", key):
            key, values = match[1] or match[3], [match[2] or match[4], *values]
        key = re.sub(r"[\s_:.-]+", " ", key.lower()).strip()
        header.pop(key, None)
        header[key] = values
    return header


def setting(header: Header, pattern: str) -> list[str]:
    return next((values for key, values in reversed(header.items()) if values and re.fullmatch(pattern, key)), [""])


def setting_hz(header: Header, pattern: str) -> float | None:
    """A frequency setting, with its unit in the same cell or the next."""
    first, *rest = setting(header, pattern)
    if (part := split_number(first)) is None:
        return None
    try:
        number = float(part[0].replace(",", "."))
    except ValueError:
        return None
    value, unit = to_si(number, part[1] or known_unit("".join(rest[:1])) or "Hz")  # type: ignore[arg-type]
    return float(value) if unit == "Hz" and value > 0 else None


def declared_points(header: Header) -> int | None:
    try:
        return round(float(setting(header, _POINTS)[0]))
    except (ValueError, OverflowError):
        return None


def axis_unit(header: Header) -> str:
    stated = known_unit(setting(header, _X_UNIT)[0])
    return stated or ("Hz" if any(key.startswith("machine module") for key in header) else "")  # Siglent names none


def trace_unit(header: Header, above: list[Row]) -> str:
    """The unit of traces whose own heading names none."""
    stated = [
        setting(header, _Y_UNIT)[0].rpartition(":")[2],
        setting(header, "format")[0],
        *setting(header, r"trace \d+")[1:2],
    ]
    text = " ".join(" ".join(row) for row in reversed(above[-12:]))
    stated += re.findall(r"(?i)\bunits?\s*[:=]\s*([^\s)/]+)", text)
    # A title such as "Received power in dBm".
    titles = [" ".join(row) for row in above[-4:] if not any(map(is_number, row))]
    said = {known_unit(word) for title in titles for word in re.findall(r"(?:\bin |[(\[])(dB\w*|[mµun]?W)\b", title)}
    return next(filter(None, map(known_unit, stated)), said.pop() if len(said) == 1 else "")


def trace_name(header: Header, above: list[Row]) -> str:
    """The name of a block's only trace, where it stands in the header and not over the column."""
    lines = [" ".join(_uncommented(row)).strip() for row in above]
    parameter = [m[1] for line in lines if (m := re.fullmatch(r"(?i)(?:DATA Freq|Meas Type) (\S+)", line))]
    numbered = [m[1] for line in lines if (m := re.fullmatch(r"(?i)((?:trace|pos\w*|angle) ?[\d.]+)[: ]*", line))]
    return next(filter(None, [*parameter[-1:], *numbered[-1:], setting(header, "source")[0]]), "")


def is_max_hold(header: Header, trace: int) -> bool:
    modes = [mode for mode in setting(header, r"trace( \w)? (type|mode)|function") if mode]
    return bool(modes and re.match(r"(?i)max[ _-]?(h|$)", modes[trace if trace < len(modes) else 0]))


def names_and_units(block: Block, numeric: list[int], *, blanks: bool) -> tuple[Row, Row]:
    """The heading over each column, and the unit under it where there is a row of units."""
    width = max(map(len, block.rows))
    above = [row for row in block.above if re.search(r"[^\s\-=_+|:]", "".join(row))]  # not a ruled line
    rows = [_regroup(_uncommented(row), width) if blanks else _uncommented(row) for row in above[-2:]]
    rows = [row + [""] * (width - len(row)) for row in rows]
    names, units = [""] * width, [""] * width
    if rows and _is_units(rows[-1], numeric):
        units = [known_unit(cell) for cell in rows.pop()]
    if rows and _is_names(rows[-1], numeric):
        names = rows[-1]
    if names[0].lower() == "x-axis":  # Keysight's oscilloscopes head their channels with bare numbers
        names = [f"Channel {name}" if name.isdigit() else name for name in names]
    return names, units


def frequency_in(heading: str) -> tuple[float, str] | None:
    """The frequency in Hz that heads a column, and the rest of the heading."""
    if match := re.search(r"(?i)(?<![\d.,])(\d+(?:[.,]\d+)?)[ _]?([kmg]?hz)(?![a-z])", heading):
        hertz = to_si(np.array(float(match[1].replace(",", "."))), known_unit(match[2]))[0]
        return float(hertz), heading.replace(match[0], "x")
    return None


def _is_units(row: Row, numeric: list[int]) -> bool:
    cells = [row[index] for index in numeric]
    unitless = ("", "-", "[-]", "(-)", "1", "sequence")
    fits = [bool(known_unit(cell)) or cell.lower() in unitless for cell in cells]
    others_short = all(fit or len(cell) < 4 for fit, cell in zip(fits, cells, strict=True))
    return any(map(known_unit, cells)) and others_short and 2 * sum(fits) > len(fits)


def _is_names(row: Row, numeric: list[int]) -> bool:
    cells = [row[index] for index in numeric]
    if any(map(is_number, cells)):  # a wide table's positions, or just one more setting
        first = split_name(re.split(r"\s*\\", cells[0])[0])[0]
        return all(cells[1:]) and bool(AXIS_NAME.fullmatch(first) or all(map(frequency_in, cells[1:])))
    return sum(not cell for cell in cells) <= (0 if cells[0] else 1) or filled_width(row) > 2


def _regroup(words: Row, width: int) -> Row:
    """Headings that were split at blanks, with each unit or number put back on its name."""
    for belongs in (lambda w: w.startswith(("[", "(", "/")), known_unit, str.isdigit):
        if len(words) <= width:
            break
        joined: Row = []
        for word in words:
            if joined and (belongs(word) or joined[-1].endswith("/")):
                joined[-1] += " " + word
            else:
                joined.append(word)
        words = joined
    return words if len(words) == width else [" ".join(words)]


def side_settings(block: Block) -> None:
    """Tektronix TDS: the settings stand in the first two columns, beside the samples."""
    if block.rows[0][0].strip().lower() == "record length":
        block.above += [row[:2] for row in block.rows if row[0].strip()] + [["data"]]
        block.rows = [row[3:] for row in block.rows]


def sample_clock(block: Block) -> tuple[float, float] | None:
    """Rigol: the first column counts samples, and the start and the increment in s stand in the heading."""
    if len(block.above) < 2:
        return None
    stated = {name.strip().lower(): value for name, value in zip(*block.above[-2:], strict=False)}
    try:
        return float(stated["start"].replace(",", ".")), float(stated["increment"].replace(",", "."))
    except (KeyError, ValueError):
        return None
