"""CITIfile, the text format of HP, Agilent and Keysight network analysers and of ADS."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError, refusal
from modestir._messages import Message, info
from modestir._text import decode
from modestir.recording.formats.cells import MAX_CELLS, OVERLOAD, damaged_at, too_many_cells
from modestir.recording.formats.contents import (
    READ_AS,
    Arrays,
    FileFormat,
    NamedArray,
    concatenated,
    is_marked_simulated,
    named_like,
)
from modestir.recording.formats.nuls import refuse_zeroed_text
from modestir.recording.formats.units import complex_of, parameter_name
from modestir.recording.options import ReadOptions

_OPENING = 4096  # bytes within which the first keyword is looked for
_MARK = re.compile(r"(?:\s*(?:[!#]|COMMENT)[^\n]*\n)*+\s*CITIFILE\s", re.IGNORECASE)
_PAIR_FORMS = {"RI": "ri", "MA": "ma", "MAGANGLE": "ma", "DBANGLE": "db"}
_REAL_FORMS = ("MAG", "DB")
_AXES = {"freq": "frequency", "frequency": "frequency", "time": "time"}
_AXIS_UNITS = {"frequency": "Hz", "time": "s"}
_S_PARAMETER = re.compile(r"S\[(\d{1,2}),\s*(\d{1,2})\]|S\[?(\d)(\d)\]?", re.IGNORECASE)


class _Line(NamedTuple):
    number: int
    text: str


class _Variable(NamedTuple):
    name: str
    points: int


class _Declaration(NamedTuple):
    name: str
    form: str


@dataclass(eq=False)
class _Package:
    """Lists of values and blocks of data come in the order in which they were declared."""

    line: int
    name: str = ""
    constants: dict[str, str] = field(default_factory=dict)
    variables: list[_Variable] = field(default_factory=list)
    lists: list[Array] = field(default_factory=list)
    declared: list[_Declaration] = field(default_factory=list)
    data: list[NamedArray] = field(default_factory=list)


def _recognises(path: Path, data: bytes) -> bool:
    return b"CITIFILE" in data[:_OPENING].replace(b"\0", b"").upper() and bool(_MARK.match(decode(data[:_OPENING])))


def _decode(path: Path, data: bytes, options: ReadOptions) -> list[Arrays]:
    refuse_zeroed_text(path, data)
    text = decode(data)
    if text.count("\n") > MAX_CELLS // 2:
        raise too_many_cells(path, MAX_CELLS)
    packages = _packages(path, text)
    left_out = _remove_all_but_s_parameters(packages)
    packages = [package for package in packages if package.data]
    for package in packages:
        _refuse_unlisted(path, package)
    form = next((_PAIR_FORMS[kind] for _, kind in packages[0].declared if kind in _PAIR_FORMS), "ri")
    arrays = _stacked(path, _side_by_side(packages))
    axis = arrays[0].name if arrays[0].name in _AXIS_UNITS else None
    counted = "1 package" if len(packages) == 1 else f"{len(packages)} packages"
    simulated = is_marked_simulated(text[:_OPENING])
    note = info(READ_AS, f"Read as CITIfile, with {counted}.")
    return [Arrays(tuple(arrays), (note,), axis, simulated, form, tuple(left_out))]


def _packages(path: Path, text: str) -> list[_Package]:
    numbered = (_Line(number, line.strip()) for number, line in enumerate(text.split("\n"), start=1))
    lines = (line for line in numbered if line.text and not line.text.upper().startswith(("!", "#", "COMMENT")))
    packages: list[_Package] = []
    for line in lines:
        if line.text.upper().startswith("CITIFILE"):
            packages.append(_Package(line.number))
            continue
        try:
            _read_statement(path, line, lines, packages[-1])
        except ModestirError:  # a ValueError too, with its own place and cause
            raise
        except (ValueError, IndexError) as error:
            raise damaged_at(path, line.number, f"'{line.text[:40]}' makes no sense here") from error
    for package in packages:
        if not package.data or len(package.data) < len(package.declared):
            raise damaged_at(path, package.line, "the package that starts here lacks data")
    return packages


def _read_statement(path: Path, line: _Line, following: Iterator[_Line], package: _Package) -> None:
    keyword, *words = line.text.split()
    match keyword.upper():
        case "NAME":
            package.name = " ".join(words)
        case "CONSTANT":
            package.constants[words[0]] = " ".join(words[1:])
        case "VAR":
            name = " ".join(words[:-2]) or words[0]
            package.variables.append(_Variable(_AXES.get(name.lower(), name), int(words[-1])))
        case "DATA":
            if words[-1].upper() not in (*_PAIR_FORMS, *_REAL_FORMS) and next(following, None) is None:
                raise ValueError("the file ends within this line")
            package.declared.append(_declaration(path, line, words))
        case "VAR_LIST_BEGIN":
            block = _block(path, line, following, "VAR_LIST_END")
            _add_list(path, line, _numbers(path, block, width=1)[:, 0], package)
        case "SEG_LIST_BEGIN":
            _add_list(path, line, _segments(path, _block(path, line, following, "SEG_LIST_END")), package)
        case "BEGIN":
            _add_data(path, line, _block(path, line, following, "END"), package)
        case _:
            raise ValueError("no keyword")


def _declaration(path: Path, line: _Line, words: list[str]) -> _Declaration:
    name = " ".join(words[:-1])
    form = words[-1].upper()
    if form not in (*_PAIR_FORMS, *_REAL_FORMS):
        fact = f"{path}, line {line.number}: data as '{form[:20]}' is not read."
        raise refusal("unread_format", fact, "Save the CITIfile as RI.")
    if match := _S_PARAMETER.fullmatch(name):
        receiving, sending = (int(port) for port in match.groups() if port)
        name = parameter_name(receiving, sending, ports=max(receiving, sending))
    return _Declaration(name, form)


def _block(path: Path, opening: _Line, following: Iterator[_Line], end: str) -> list[_Line]:
    block: list[_Line] = []
    for line in following:
        if line.text.upper() == end:
            return block
        block.append(line)
    raise damaged_at(path, opening.number, f"{opening.text[:20]} has no {end}")


def _numbers(path: Path, block: list[_Line], width: int) -> Array:
    rows = np.empty((len(block), width))
    for index, line in enumerate(block):
        try:
            numbers = [float(word) for word in line.text.replace(",", " ").split()]
        except ValueError:
            numbers = []
        if len(numbers) != width:
            raise damaged_at(path, line.number, f"'{line.text[:40]}' is not the {width} number(s) that belong here")
        if not all(abs(number) < OVERLOAD for number in numbers):
            fact = f"{path}, line {line.number}: an overload mark or no number."
            raise refusal("overload", fact, "Measure it again.")
        rows[index] = numbers
    return rows


def _segments(path: Path, block: list[_Line]) -> Array:
    """Each line is SEG, the start, the stop and the number of points."""
    segments = _numbers(path, [_Line(line.number, line.text.upper().removeprefix("SEG")) for line in block], width=3)
    if np.abs(segments[:, 2]).sum() > MAX_CELLS:
        raise damaged_at(path, block[0].number, f"it announces more than {MAX_CELLS:,} points")
    return np.concatenate([np.linspace(start, stop, int(points)) for start, stop, points in segments])


def _add_list(path: Path, line: _Line, values: Array, package: _Package) -> None:
    variable = package.variables[len(package.lists)]
    if values.size != variable.points:
        raise damaged_at(path, line.number, f"{variable.name} has {values.size} of {variable.points} values")
    package.lists.append(values)


def _add_data(path: Path, line: _Line, block: list[_Line], package: _Package) -> None:
    name, form = package.declared[len(package.data)]
    points = math.prod(variable.points for variable in package.variables)
    if not block or len(block) != points:
        raise damaged_at(path, line.number, f"{name} has {len(block)} of {points} points")
    if form == "DB" and len(block[0].text.replace(",", " ").split()) == 2:
        form = "DBANGLE"  # as Touchstone means DB
        package.declared[len(package.data)] = _Declaration(name, form)
    if form in _PAIR_FORMS:
        values = complex_of(_numbers(path, block, width=2), _PAIR_FORMS[form])[:, 0]
        if not np.isfinite(values).all():
            raise damaged_at(path, line.number, f"{name} has a level beyond all measure")
        package.data.append(NamedArray(name, "", values))
        return
    unit = ""
    if form == "DB":
        unit = "dB"
    elif _is_s_parameter(name):
        unit = "mag"
    package.data.append(NamedArray(name, unit, _numbers(path, block, width=1)[:, 0]))


def _is_s_parameter(name: str) -> bool:
    return bool(re.fullmatch(r"S\d+_?\d+", name))


def _remove_all_but_s_parameters(packages: list[_Package]) -> list[Message]:
    """Beside S-parameters, other arrays are error terms and port impedances. Returns a note for each."""
    names = dict.fromkeys(array.name for package in packages for array in package.data)
    if not any(map(_is_s_parameter, names)):
        return []
    for package in packages:
        package.data = [array for array in package.data if _is_s_parameter(array.name)]
    others = [name for name in names if not _is_s_parameter(name)]
    return [info("array_unused", f"The array {name} is no S-parameter, and was left out.") for name in others]


def _refuse_unlisted(path: Path, package: _Package) -> None:
    if not package.variables or len(package.lists) < len(package.variables):
        fact = f"{path}, line {package.line}: this package does not list its frequencies, or another variable's values."
        raise refusal("no_axis", fact, "Save it with them, or as Touchstone.")


def _side_by_side(packages: list[_Package]) -> list[_Package]:
    """Some analysers write a package for each parameter of one sweep. Those become one."""
    joined = [packages[0]]
    for package in packages[1:]:
        if _complements(package, joined[-1]):
            joined[-1].data += package.data
        else:
            joined.append(package)
    return joined


def _complements(package: _Package, earlier: _Package) -> bool:
    same_points = package.variables == earlier.variables and all(map(np.array_equal, package.lists, earlier.lists))
    same_trace = (package.name.upper() == "MEMORY") == (earlier.name.upper() == "MEMORY")  # a memory is an older sweep
    shared_names = {array.name for array in package.data} & {array.name for array in earlier.data}
    return same_points and same_trace and not shared_names


def _long_table(package: _Package) -> list[NamedArray]:
    """The axis first, then any other variables, then the data. The variable that is declared last runs fastest."""
    grids = np.meshgrid(*package.lists, indexing="ij")
    variables = [
        NamedArray(variable.name, _AXIS_UNITS.get(variable.name, ""), grid.ravel())
        for variable, grid in zip(package.variables, grids, strict=True)
    ]
    variables.sort(key=lambda array: array.name not in _AXIS_UNITS)
    return variables + package.data


def _stacked(path: Path, packages: list[_Package]) -> list[NamedArray]:
    tables = [_long_table(package) for package in packages]
    if len(tables) == 1:
        return tables[0]
    if (arrays := concatenated(tables)) is None:
        raise refusal("unlike_parts", f"{path}: its packages hold different arrays.", "Save each in a file of its own.")
    lengths = [table[0].values.size for table in tables]
    labels = [NamedArray(label.name, "", np.repeat(label.values, lengths)) for label in _labels(packages)]
    return [arrays[0], *labels, *arrays[1:]]


def _labels(packages: list[_Package]) -> list[NamedArray]:
    """What tells the packages apart, with a value for each: constants such as an angle, or names, or their order."""
    labels = []
    for name in packages[0].constants:
        try:
            values = np.array([float(package.constants[name]) for package in packages])
        except (KeyError, ValueError):  # such as the date
            continue
        if np.unique(values).size > 1:
            labels.append(NamedArray(name, "", values))
    names = [package.name for package in packages]
    if len(set(names)) > 1:
        labels.append(NamedArray("package", "", np.array(names)))
    if len(set(zip(*(label.values for label in labels), strict=True))) < len(packages):
        name = "package number" if len(set(names)) > 1 else "package"
        labels.append(NamedArray(name, "", np.arange(1.0, len(packages) + 1)))
    return labels


FORMAT = FileFormat(has_extension=named_like(".cti", ".citi", ".cit"), recognises=_recognises, decode=_decode)
