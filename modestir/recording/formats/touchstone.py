"""Touchstone 1 and 2. Plain one- and two-port files take a fast path; scikit-rf reads all others."""

import io
import re
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir._text import decode
from modestir.recording.formats.units import dimension_of, known_unit, to_si
from modestir.recording.tables.blocks import Block, refuse_truncated
from modestir.recording.tables.sheet import Column, Sheet

MAX_PORTS = 64
_EXTENSION = re.compile(r"\.[sygzh](\d+)p", re.IGNORECASE)
_OPTION_LINE = re.compile(r"^[ \t]*#([^!\n]*)", re.MULTILINE)


def is_touchstone(path: Path, data: bytes) -> bool:
    return bool(_EXTENSION.fullmatch(path.suffix)) or path.suffix.lower() == ".ts" or b"[Version] 2" in data[:2000]


def read_touchstone(path: Path, data: bytes) -> Sheet:
    if not data or data.isspace():
        raise ModestirError(f"{path}: the file is empty. Copy or save it again.")
    # The usual file is ASCII with its option line near the top, and its megabytes of numbers need no decoding.
    plain = data.isascii() and b"\0" not in data and b"\n" in data[:4096]
    head = decode(data[:65536]) if plain else decode(data)
    if (match := _OPTION_LINE.search(head)) is None and (match := _OPTION_LINE.search(head := decode(data))) is None:
        raise ModestirError(f"{path}: no option line such as '# Hz S RI R 50', so the units are unknown. Add it.")
    unit, parameter, form, ohms = _options(path, match[1], head.count("\n", 0, match.start()) + 1)
    extension = _EXTENSION.fullmatch(path.suffix)
    ports = int(extension[1]) if extension else 0
    version_2 = re.search(r"(?im)^\s*\[version\]", head) is not None
    found = None
    if parameter == "s" and ports in (1, 2) and not version_2:
        found = _read_plain(data if plain else head.encode(), ports, form)
    if found is None:
        found = _read_any(path, decode(data), f"# Hz {parameter} {form} R {ohms}", ports)
    if not version_2 and not data.endswith((b"\n", b"\r")):
        _refuse_cut_number(path, decode(data))
    axis, unit = to_si(found[0], unit)
    return _sheet(path, axis, unit, found[1], form, 2 if version_2 else 1, head)


def _options(path: Path, line: str, number: int) -> tuple[str, str, str, str]:
    unit, parameter, form, ohms = "GHz", "s", "ma", "50"  # the standard's defaults
    words = iter(line.lower().split())
    for word in words:
        if dimension_of(known_unit(word)) in ("frequency", "time") and word != "s":
            unit = known_unit(word)
        elif word in ("s", "y", "z", "g", "h"):
            parameter = word
        elif word in ("ri", "ma", "db"):
            form = word
        elif word == "r":
            ohms = next(words, ohms).replace(",", ".")
        else:
            raise ModestirError(f"{path}, line {number}: '{word[:20]}' is no Touchstone option. Correct the line.")
    return unit, parameter, form, ohms


def _read_plain(data: bytes, ports: int, form: str) -> tuple[Array, Array] | None:
    """One row for each frequency and nothing else, or None."""
    import pandas as pd

    start = re.search(rb"(?m)^[ \t]*[-+.\d]", data)
    if start is None:
        return None
    # Single blanks and no comments, if the first rows look so, parse half as fast again.
    tidy = not re.search(rb"  |\t|!| \r?\n|(^|\n) ", data[start.start() : start.start() + 4096])
    for separator, comment in [(" ", None)] * tidy + [(r"\s+", "!")]:
        body = io.BytesIO(data)
        body.seek(start.start())
        with suppress(ValueError):
            rows = pd.read_csv(
                body, sep=separator, header=None, comment=comment, dtype=float, na_filter=False
            ).to_numpy()
            if rows.shape[1] == 1 + 2 * ports**2:
                break
    else:
        return None
    first, second = rows[:, 1::2], rows[:, 2::2]
    with np.errstate(all="ignore"):
        if form == "ri":
            values = np.ascontiguousarray(rows[:, 1:]).view(complex)
        else:
            values = (10 ** (first / 20) if form == "db" else first) * np.exp(1j * np.radians(second))
    return rows[:, 0].copy(), values.reshape(-1, ports, ports).transpose(0, 2, 1)


class _Finite(io.StringIO):
    """scikit-rf reads on for ever where a [Reference] list is cut short."""

    name = ""
    _ends = 0

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        line = super().readline(size)
        self._ends += not line
        if self._ends > 10:
            raise ValueError("it ends too early")
        return line


def _read_any(path: Path, text: str, option_line: str, ports: int) -> tuple[Array, Array]:
    from skrf.io.touchstone import Touchstone

    text = _OPTION_LINE.sub(lambda _: option_line, text)
    text = re.sub(r"(?ims)^\s*\[begin information\].*?\[end information\]", lambda m: "\n" * m[0].count("\n"), text)
    text = re.sub(r"!.*", "", text)
    text = text.replace(",", " " if re.search(r"(?m)^[ \t]*[-+\d][^\n]*\.", text) else ".")
    if re.search(r"(?i)\[matrix format\]\s*(lower|upper)", text):  # symmetric, so there is no order to undo
        text = re.sub(r"(?i)\[two-port data order\].*", "", text).replace(option_line, option_line + "\n", 1)
        text = re.sub(r"(?i)(\[matrix format\])", r"[Two-Port Data Order] 12_21\n\1", text)
    stated = re.search(r"(?i)\[number of ports\]\s*(\d{1,9})", text)
    ports = int(stated[1]) if stated else ports
    if not 0 < ports <= MAX_PORTS:
        raise ModestirError(
            f"{path}: the number of ports must be 1 to {MAX_PORTS}. Name the file .s2p, .s4p and so on."
        )
    file = _Finite(text)
    file.name = f"data.s{ports}p"
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = Touchstone(file)
    except Exception as error:  # scikit-rf reports damage through whatever exception it happens to meet
        raise _damage(path, text, ports) from error
    if parsed.noise is not None and parsed.noise.shape[1:] != (5,):
        raise ModestirError(f"{path}: its frequencies do not rise throughout. Save one sweep in each file.")
    if not len(parsed.f) or parsed.frequency_nb not in (None, len(parsed.f)):
        raise ModestirError(f"{path}: the file is truncated after {len(parsed.f)} points. Copy or save it again.")
    if parsed.version == "1.0" and parsed.s_flat.shape[1] != ports**2:
        raise _damage(path, text, ports)
    return parsed.f, parsed.s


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
                return ModestirError(
                    f"{path}, line {number}: '{word[:40]}' is no number. If the file is truncated, copy it again."
                )
        if ports <= 2 and len(words) != 1 + 2 * ports**2:
            break
    return ModestirError(
        f"{path}, line {last}: the file is truncated or damaged: these are not the numbers of a {ports}-port. "
        "Copy or save it again."
    )


def _refuse_cut_number(path: Path, text: str) -> None:
    lines = text.split("\n")
    rows = [[words[-1]] for line in lines[-50:] if "!" not in line and "#" not in line and (words := line.split())]
    if rows and lines[-1].strip() and "!" not in lines[-1]:
        refuse_truncated(path, Block([], 0, rows, [len(lines)]), ends_cleanly=False)


def _sheet(path: Path, axis: Array, unit: str, s: Array, form: str, version: int, head: str) -> Sheet:
    ports = s.shape[1]
    notes = [f"Read as Touchstone {version}, {form.upper()}, with {ports} port{'s' * (ports > 1)}."]
    if unit == "s":
        notes.append("Its axis is time: these are impulse responses.")
    if not (
        np.isfinite(axis).all() and max(np.abs(s.real).max(), np.abs(s.imag).max()) < 9e37 and not np.isnan(s).any()
    ):
        bad = ~(np.isfinite(axis) & (np.abs(s) < 9e37).all(axis=(1, 2)))
        raise ModestirError(f"{path}: point {bad.argmax() + 1} is an overload mark or no number. Measure it again.")
    order = [(0, 0), (1, 0), (0, 1), (1, 1)] if ports == 2 else list(np.ndindex(ports, ports))  # the file's own
    names = [(f"S{i + 1}{'_' * (ports > 9)}{j + 1}", i, j) for i, j in order]
    kind = "time" if unit == "s" else "frequency"
    columns = [Column(kind, unit, axis), *(Column(name, "", s[:, i, j]) for name, i, j in names)]
    return Sheet(path, kind, tuple(columns), tuple(notes), simulated="simulated" in head[:2000].lower(), form=form)
