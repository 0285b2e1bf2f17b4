"""Touchstone 1 and 2. Plain one- and two-port files take a fast path; scikit-rf reads all others."""

import io
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError, refusal
from modestir._messages import Message, info
from modestir._text import decode
from modestir.recording.formats.cells import OVERLOAD, ROWS_COMPARED, damaged_at, refuse_cut_row
from modestir.recording.formats.contents import READ_AS, Arrays, FileFormat, NamedArray, is_marked_simulated
from modestir.recording.formats.long_text import pieces_of
from modestir.recording.formats.nuls import refuse_zeroed_text
from modestir.recording.formats.units import complex_of, dimension_of, known_unit, parameter_name, to_si
from modestir.recording.options import ReadOptions

_OPTION_LINE = re.compile(r"^[ \t]*#([^!\n]*)", re.MULTILINE)
_TWO_PORT_COLUMNS = 9
_NOISE_COLUMNS = 5
_PARAMETERS = ("s", "y", "z", "g", "h")
_FORMS = ("ri", "ma", "db")
MAX_PORTS = 64
_EXTENSION = re.compile(r"\.[sygzh](\d+)p", re.IGNORECASE)
# How far into a file each thing is looked for, in bytes.
_OPENING = 2000  # the version, and the mark of simulated data
_FIRST_ROWS = 4096  # the line ends and the separators in use
_HEAD = 65536  # the option line, before the whole file is decoded for it
# For one call to pandas. With more, its buffers go back to the system after each file, and must be paged in again.
_PIECE_BYTES = 1_500_000
_READS_PAST_THE_END = 10  # more than these, and scikit-rf is waiting for a line that never comes


@dataclass(frozen=True)
class _OptionLine:
    """The defaults are the standard's."""

    unit: str = "GHz"
    parameter: str = "s"
    form: str = "ma"
    ohms: str = "50"


def _option_line(path: Path, head: str) -> _OptionLine:
    if (match := _OPTION_LINE.search(head)) is None:
        fact = f"{path}: no option line such as '# Hz S RI R 50', so the units are unknown."
        raise refusal("bad_option_line", fact, "Add it.")
    try:
        return _options(match[1])
    except ValueError as error:
        line = head.count("\n", 0, match.start()) + 1
        raise refusal("bad_option_line", f"{path}, line {line}: {error}.", "Correct the line.") from None


def _options(text: str) -> _OptionLine:
    stated = _OptionLine()
    words = text.lower().split()
    if "s" in words and sum(word in _PARAMETERS for word in words) > 1 and not any(map(_is_unit, words)):
        words.remove("s")  # beside a parameter, it can only be seconds
        stated = replace(stated, unit="s")
    remaining = iter(words)
    for word in remaining:
        if word in _PARAMETERS:
            stated = replace(stated, parameter=word)
        elif _is_unit(word):
            stated = replace(stated, unit=known_unit(word))
        elif word in _FORMS:
            stated = replace(stated, form=word)
        elif word == "r":
            stated = replace(stated, ohms=next(remaining, stated.ohms).replace(",", "."))
        else:
            raise ValueError(f"'{word[:20]}' is no Touchstone option")
    return stated


def _is_unit(word: str) -> bool:
    return word not in _PARAMETERS and dimension_of(known_unit(word)) in ("frequency", "time")


def _statements(text: str) -> Iterator[str]:
    """The lines that are not empty once their comments are gone."""
    for line in re.finditer(r"(?m)^[^!\n]+", text):
        if statement := line[0].strip():
            yield statement


def _looks_like_touchstone(head: str) -> bool:
    """Whether the text opens with a version, or with an option line and the numbers of a network."""
    first = next(_statements(head), "")
    if re.match(r"(?i)\[version\]\s*2", first):
        return True
    return first.startswith("#") and _is_surely_options(first[1:]) and _ports_by_width(head) is not None


def _is_surely_options(text: str) -> bool:
    """A table's comment that only names its units, like "Hz dB" or "s dB", is a valid option line too."""
    try:
        _options(text)
    except ValueError:
        return False
    words = text.lower().split()
    if "r" in words:
        return True
    has_unit = any(map(_is_unit, words))
    has_form = any(word in _FORMS for word in words)
    if "S" in text.split():
        return has_unit or has_form
    return has_unit and has_form and any(word in _PARAMETERS for word in words)


def _ports_by_width(text: str) -> int | None:
    """A frequency's first line has an odd count of numbers, and those that continue it have only pairs."""
    count = 0
    for statement in _statements(text):
        if statement.startswith("#"):
            continue
        words = statement.replace(",", " " if "." in statement else ".").split()
        if count and len(words) % 2:
            break
        try:
            count += len([float(word) for word in words])
        except ValueError:
            break
    ports = math.isqrt(count // 2)
    return ports if ports and count == 1 + 2 * ports**2 else None


def _noise_rows(rows: list[list[str]], *, ends_cleanly: bool) -> int:
    """How many of a two-port's last rows are noise parameters, which start again within the frequencies above."""
    first = len(rows)
    while first and len(rows[first - 1]) == _NOISE_COLUMNS:
        first -= 1
    count = len(rows) - first
    may_be_cut_row = count == 1 and not ends_cleanly
    if not first or not count or may_be_cut_row:
        return 0
    return count if float(rows[first][0]) <= max(float(row[0]) for row in rows[:first]) else 0


@dataclass(frozen=True, eq=False)
class _Network:
    axis: Array  # in the option line's unit
    s: Array  # shape (point, port, port)
    noise_points: int = 0


def _has_extension(path: Path) -> bool:
    return bool(_EXTENSION.fullmatch(path.suffix)) or path.suffix.lower() == ".ts"


def _recognises(path: Path, data: bytes) -> bool:
    return _has_extension(path) or b"[Version] 2" in data[:_OPENING] or _looks_like_touchstone(decode(data[:_HEAD]))


def _decode(path: Path, data: bytes, options: ReadOptions) -> list[Arrays]:
    if not data or data.isspace():
        raise refusal("empty_file", f"{path}: the file is empty.", "Copy or save it again.")
    refuse_zeroed_text(path, data)
    # The usual file is ASCII with its option line near the top, and its megabytes of numbers need no decoding.
    is_ascii = data.isascii() and b"\0" not in data and b"\n" in data[:_FIRST_ROWS]
    head = decode(data[:_HEAD] if is_ascii else data)
    if not _OPTION_LINE.search(head):
        head = decode(data)
    stated = _option_line(path, head)
    version = 2 if "[" in head and re.search(r"(?im)^\s*\[version\]", head) else 1  # the search alone is slow
    if version == 2 and re.search(r"(?im)^\s*\[mixed-mode order\][\ss\d]*[dc]\d", head):
        fact = f"{path}: these are mixed-mode S-parameters, which are not read."
        raise refusal("unread_format", fact, "Save them single-ended, port by port.")
    ports = _ports(path, head)

    network = None
    if version == 1 and stated.parameter == "s" and ports in (1, 2):
        network = _read_plain(data if is_ascii else head.encode(), ports, stated.form)
    if network is None:
        network = _read_any(path, decode(data), stated, ports, version)
    if version == 1 and not data.endswith((b"\n", b"\r")):
        _refuse_cut_number(path, decode(data))
    return [_arrays(path, network, stated, version, simulated=is_marked_simulated(head[:_OPENING]))]


def _ports(path: Path, head: str) -> int:
    """By the name, or else by the rows; 0 if neither tells."""
    if extension := _EXTENSION.fullmatch(path.suffix):
        return int(extension[1])
    return _ports_by_width(head) or 0


def _read_plain(data: bytes, ports: int, form: str) -> _Network | None:
    """A file with one row for each frequency and nothing else, or None."""
    rows = _plain_rows(data, width=1 + 2 * ports**2)
    if rows is None:
        return None
    values = complex_of(rows[:, 1:], form)
    return _Network(rows[:, 0].copy(), values.reshape(-1, ports, ports).transpose(0, 2, 1))


def _plain_rows(data: bytes, width: int) -> Array | None:
    if (first_number := re.search(rb"(?m)^[ \t]*[-+.\d]", data)) is None:
        return None
    start = first_number.start()
    pieces = pieces_of(data, start, len(data), _PIECE_BYTES)
    attempts: list[tuple[str, str | None]] = [(r"\s+", "!")]
    # Single blanks and no comments, if the first rows look so, parse half as fast again.
    if not re.search(rb"  |\t|!| \r?\n|(^|\n) ", data[start : start + _FIRST_ROWS]):
        attempts.insert(0, (" ", None))
    for separator, comment in attempts:
        with suppress(ValueError):
            rows = np.concatenate([_numbers(piece, separator, comment) for piece in pieces])
            if rows.shape[1] == width:
                return rows
    return None


def _numbers(text: memoryview, separator: str, comment: str | None) -> Array:
    import pandas as pd

    table = pd.read_csv(
        io.BytesIO(text), sep=separator, header=None, comment=comment, dtype=float, na_filter=False, low_memory=False
    )
    return table.to_numpy()


class _Finite(io.StringIO):
    """scikit-rf reads on for ever where a [Reference] list is cut short."""

    name = ""
    _ends = 0

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        line = super().readline(size)
        if not line:
            self._ends += 1
        if self._ends > _READS_PAST_THE_END:
            raise ValueError("it ends too early")
        return line


def _option_line_in_hz(stated: _OptionLine) -> str:
    """With this line, scikit-rf leaves the axis unscaled."""
    return f"# Hz {stated.parameter} {stated.form} R {stated.ohms}"


def _for_scikit_rf(text: str, stated: _OptionLine) -> str:
    """The text without what scikit-rf stumbles over."""
    in_hz = _option_line_in_hz(stated)
    text = _OPTION_LINE.sub(lambda _: in_hz, text)
    text = re.sub(r"(?ims)^\s*\[begin information\].*?\[end information\]", lambda m: "\n" * m[0].count("\n"), text)
    text = re.sub(r"!.*", "", text)
    has_decimal_points = re.search(r"(?m)^[ \t]*[-+\d][^\n]*\.", text)
    text = text.replace(",", " " if has_decimal_points else ".")
    if re.search(r"(?i)\[matrix format\]\s*(lower|upper)", text):  # symmetric, so there is no order to undo
        text = re.sub(r"(?i)\[two-port data order\].*", "", text).replace(in_hz, in_hz + "\n", 1)
        text = re.sub(r"(?i)(\[matrix format\])", r"[Two-Port Data Order] 12_21\n\1", text)
    return text


def _read_any(path: Path, text: str, stated: _OptionLine, ports: int, version: int) -> _Network:
    text = _for_scikit_rf(text, stated)
    if keyword := re.search(r"(?i)\[number of ports\]\s*(\d{1,9})", text):
        ports = int(keyword[1])
    if not 0 < ports <= MAX_PORTS:
        fact = f"{path}: the number of ports must be 1 to {MAX_PORTS}."
        raise refusal("bad_ports", fact, "Name the file .s2p, .s4p and so on.")
    if version == 1 and ports == 2:
        return _read_two_port(path, text, stated)
    return _read_with_scikit_rf(path, text, ports)


def _read_two_port(path: Path, text: str, stated: _OptionLine) -> _Network:
    """scikit-rf takes any step back in frequency for the start of noise parameters, so it gets numbered rows."""
    rows = [words for line in text.split("\n") if (words := line.split()) and not words[0].startswith("#")]
    try:
        noise_points = _noise_rows(rows, ends_cleanly=text.endswith("\n"))
        rows = rows[: len(rows) - noise_points]
        axis = np.array([float(row[0]) for row in rows])
        is_regular = {np.array(row, dtype=float).size for row in rows} == {_TWO_PORT_COLUMNS}
    except ValueError as error:
        raise _damage(path, text, ports=2) from error
    if not is_regular:
        return _read_with_scikit_rf(path, text, ports=2)
    numbered = [" ".join([str(number), *row[1:]]) for number, row in enumerate(rows, start=1)]
    network = _read_with_scikit_rf(path, "\n".join([_option_line_in_hz(stated), *numbered]), ports=2)
    return _Network(axis, network.s, noise_points)


def _read_with_scikit_rf(path: Path, text: str, ports: int) -> _Network:
    from skrf.io.touchstone import Touchstone

    file = _Finite(text)
    file.name = f"data.s{ports}p"
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = Touchstone(file)
    except Exception as error:  # scikit-rf reports damage through whatever exception it happens to meet
        raise _damage(path, text, ports) from error
    if parsed.noise is not None and parsed.noise.shape[1:] != (_NOISE_COLUMNS,):
        fact = f"{path}: its frequencies do not rise throughout."
        raise refusal("axis_out_of_order", fact, "Save one sweep in each file.")
    if not len(parsed.f) or parsed.frequency_nb not in (None, len(parsed.f)):
        fact = f"{path}: the file is truncated after {len(parsed.f)} points."
        raise refusal("truncated_file", fact, "Copy or save it again.")
    if parsed.version == "1.0" and parsed.s_flat.shape[1] != ports**2:
        raise _damage(path, text, ports)
    return _Network(parsed.f, parsed.s, 0 if parsed.noise is None else len(parsed.noise))


def _damage(path: Path, text: str, ports: int) -> ModestirError:
    last = 0
    for number, line in enumerate(text.split("\n"), start=1):
        if not (words := line.split()) or words[0][0] in "#[":
            continue
        last = number
        for word in words:
            try:
                float(word)
            except ValueError:
                fact = f"{path}, line {number}: '{word[:40]}' is no number."
                return refusal("not_a_number", fact, "If the file is truncated, copy it again.")
        if ports <= 2 and len(words) != 1 + 2 * ports**2:
            break
    return damaged_at(path, last, f"these are not the numbers of a {ports}-port")


def _refuse_cut_number(path: Path, text: str) -> None:
    lines = text.split("\n")
    data_lines = [line for line in lines[-ROWS_COMPARED:] if line.split() and "!" not in line and "#" not in line]
    if data_lines and lines[-1].strip() and "!" not in lines[-1]:
        last_numbers = [line.split()[-1:] for line in data_lines]
        refuse_cut_row(path, last_numbers, len(lines), ends_cleanly=False)


def _refuse_overload(path: Path, axis: Array, s: Array) -> None:
    largest = max(np.abs(s.real).max(), np.abs(s.imag).max())
    if np.isfinite(axis).all() and largest < OVERLOAD and not np.isnan(s).any():
        return
    good = np.isfinite(axis) & (np.abs(s) < OVERLOAD).all(axis=(1, 2))
    fact = f"{path}: point {good.argmin() + 1} is an overload mark or no number."
    raise refusal("overload", fact, "Measure it again.")


def _parameters(s: Array) -> list[NamedArray]:
    """In the file's own order, which for two ports has S21 before S12."""
    ports = s.shape[1]
    order = [(0, 0), (1, 0), (0, 1), (1, 1)] if ports == 2 else list(np.ndindex(ports, ports))
    return [NamedArray(parameter_name(i + 1, j + 1, ports=ports), "", s[:, i, j]) for i, j in order]


def _in_order(path: Path, network: _Network, axis: str, unit: str, notes: list[Message]) -> _Network:
    """Sorted, and without the rows that only repeat another."""
    steps = np.diff(network.axis)
    if (steps > 0).all():
        return network
    if axis == "time" and network.axis[-1] == network.axis[0] and (steps[:-1] > 0).all():
        return network  # some analysers close a trace with its first time again
    order = np.argsort(network.axis, kind="stable")
    values = network.axis[order]
    s = network.s[order]
    repeats = np.flatnonzero(np.diff(values) == 0) + 1
    for row in repeats:
        if not np.array_equal(s[row], s[row - 1]):
            points = f"points {order[row - 1] + 1} and {order[row] + 1} are both at {values[row]:.12g} {unit}"
            fact = f"{path}: its {axis} does not rise throughout: {points}, and differ."
            raise refusal("axis_out_of_order", fact, "Save one sweep in each file, or remove one of the two.")
    if (steps < 0).any():
        notes.append(info("rows_sorted", f"Its rows were out of order, and were sorted by {axis}."))
    if repeats.size:
        counted = "1 row was" if repeats.size == 1 else f"{repeats.size} rows were"
        fact = f"{counted} left out for repeating another exactly, first at {values[repeats[0]]:.12g} {unit}."
        notes.append(info("rows_repeated", fact))
    return replace(network, axis=np.delete(values, repeats), s=np.delete(s, repeats, axis=0))


def _arrays(path: Path, network: _Network, stated: _OptionLine, version: int, *, simulated: bool) -> Arrays:
    values, unit = to_si(network.axis, stated.unit)
    _refuse_overload(path, values, network.s)
    ports = network.s.shape[1]
    counted = "1 port" if ports == 1 else f"{ports} ports"
    notes = [info(READ_AS, f"Read as Touchstone {version}, {stated.form.upper()}, with {counted}.")]
    axis = "time" if unit == "s" else "frequency"
    if axis == "time":
        notes.append(info("time_axis", "Its axis is time: these are impulse responses."))
    network = _in_order(path, replace(network, axis=values), axis, unit, notes)
    left_out = []
    if network.noise_points:
        fact = f"The block of noise parameters, {network.noise_points} row(s) at the end, was left out."
        left_out.append(info("noise_block_unused", fact))
    arrays = (NamedArray(axis, unit, network.axis), *_parameters(network.s))
    return Arrays(arrays, tuple(notes), axis, simulated, stated.form, tuple(left_out))


FORMAT = FileFormat(has_extension=_has_extension, recognises=_recognises, decode=_decode)
