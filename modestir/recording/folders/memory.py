"""Data in memory as runs: DataFrames, named arrays and scikit-rf networks."""

import hashlib
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from modestir._arrays import Array
from modestir._errors import refusal
from modestir._messages import Message, info, warning
from modestir.recording.folders.members import InMemory, Member
from modestir.recording.folders.runs import Run
from modestir.recording.formats.cells import MISSING, OVERLOAD
from modestir.recording.formats.contents import READ_AS, Arrays, NamedArray, Variables
from modestir.recording.formats.units import known_unit, parameter_name
from modestir.recording.options import ReadOptions

_DATES = ("datetime64", "datetime", "date", "time", "period")  # as pandas infers them
_HIGHEST_ROW_NUMBER = 1e8  # an unnamed index of whole numbers below this numbers the rows; from here on it may be Hz
_UNNAMED_SIGNAL = "level"
_FORMS = (
    'Give paths, a DataFrame, arrays by name like {"frequency_Hz": f, "S21": s21}, a list of DataFrames or of '
    'scikit-rf networks, or {"outside": ..., "inside": ...}.'
)


class _Labelled(NamedTuple):
    """A column, with one part of its label for each level."""

    label: tuple[Any, ...]
    array: NamedArray


def arrays_of_frame(path: Path, frame: Any) -> Arrays:
    """Copies of the index and the columns."""
    if frame.ndim == 1:
        frame = frame.to_frame(_UNNAMED_SIGNAL if frame.name is None else frame.name)
    if frame.empty:
        raise refusal("no_data", f"{path}: it is empty.", "Give one with rows and columns.")
    left_out: list[Message] = []
    index = [array for name, level in _index_levels(frame.index) if (array := _array(path, name, level, left_out))]
    columns = []
    for number, label in enumerate(frame.columns):
        parts = label if isinstance(label, tuple) else (label,)
        if array := _array(path, _heading(parts), frame.iloc[:, number], left_out):
            columns.append(_Labelled(parts, array))

    arrays = _as_long_table(path, index, columns, list(frame.columns.names))
    if sum(array.values.dtype.kind != "U" for array in arrays) < 2:
        fact = f"{path}: it needs an axis and one more column of numbers."
        raise refusal("no_axis", fact, 'Name the index if that is the axis, like frame.rename_axis("frequency_Hz").')
    simulated = any(array.name == "simulated" and "True" in array.values.tolist() for array in arrays)
    note = info(READ_AS, "Read as a DataFrame.")
    return Arrays(tuple(arrays), (note,), simulated=simulated, left_out=tuple(left_out))


def _index_levels(index: Any) -> list[tuple[str, Any]]:
    """The name and the values of each level, but for one that merely numbers the rows."""
    levels = []
    for number, name in enumerate(index.names):
        values = index.get_level_values(number).to_series()
        if name is not None:
            levels.append((str(name), values))
        elif index.nlevels > 1:
            levels.append((f"index level {number}", values))
        elif values.dtype.kind not in "iu" or values.max() >= _HIGHEST_ROW_NUMBER:
            levels.append(("index", values))
    return levels


def _heading(parts: tuple[Any, ...]) -> str:
    """The parts as one heading. pandas calls an empty cell of a heading "Unnamed"."""
    words = [f"{part:.15g}" if isinstance(part, float) else str(part).strip() for part in parts]
    words = [word for word in words if word and word != "nan" and not word.startswith("Unnamed: ")]
    if len(words) > 1 and known_unit(words[-1]):
        words[-1] = f"({words[-1].strip('()[]')})"
    return " ".join(words)


def _array(path: Path, name: str, column: Any, left_out: list[Message]) -> NamedArray | None:
    """None if the column cannot be used. What is left out is said in `left_out`."""
    from pandas.api.types import infer_dtype

    if column.dtype.name == "category":
        column = column.astype(object)
    if column.isna().all():
        left_out.append(info("column_unused", f"'{name}' is empty, and was not used."))
        return None
    if infer_dtype(column, skipna=True) in _DATES:
        left_out.append(info("column_unused", f"'{name}' holds dates or times of day, and was not used."))
        return None
    if column.dtype.kind == "m":
        return NamedArray(name, "s", column.to_numpy() / np.timedelta64(1, "s"))
    if column.dtype.kind == "c":
        return NamedArray(name, "", np.array(column, complex))
    if column.dtype.kind in "iuf":
        values = column.to_numpy(float, na_value=np.nan, copy=True)
    else:
        values = _from_objects(path, name, column)
    return NamedArray(name, "", _without_overloads(name, values, left_out))


def _from_objects(path: Path, name: str, column: Any) -> Array:
    """Numbers if most cells are, and otherwise text."""
    cells = ["" if missing else str(cell).strip() for cell, missing in zip(column, column.isna(), strict=True)]
    numbers = {cell: _number(cell) for cell in set(cells) if cell.lower() not in MISSING and cell}
    present = [cell for cell in cells if cell in numbers]
    words = [cell for cell in present if numbers[cell] is None]
    if not present or 2 * len(words) > len(present):
        return np.array(cells, str)
    if words:
        fact = f"{path}, row {cells.index(words[0]) + 1}: '{words[0][:40]}' in '{name}' is no number."
        raise refusal("not_a_number", fact, "Correct it, or make it NaN.")
    return np.array([numbers.get(cell, np.nan) for cell in cells])


def _number(cell: str) -> float | complex | None:
    if "_" in cell:  # Python reads 1_2 as 12
        return None
    for kind in (float, complex):
        try:
            return kind(cell)
        except ValueError:
            continue
    return None


def _without_overloads(name: str, values: Array, left_out: list[Message]) -> Array:
    """Infinity stays, because it ends the interval of a lower bound."""
    if values.dtype.kind != "f":
        return values
    marked = np.isfinite(values) & (np.abs(values) > OVERLOAD)
    if marked.any():
        left_out.append(warning("overload_marks", f"{marked.sum()} overload marks in '{name}' were taken as missing."))
        values[marked] = np.nan
    return values


def _as_long_table(
    path: Path, index: list[NamedArray], columns: list[_Labelled], level_names: list[Any]
) -> list[NamedArray]:
    """Where a level of the labels holds numbers, as after a pivot, that level becomes a column."""
    level = _numbered_level(columns, level_names)
    if level is None:
        return index + [column.array for column in columns]
    shared = list(index)
    spread: dict[str, dict[float, Array]] = {}  # by heading and number
    for label, array in columns:
        if not _is_number(label[level]):
            shared.append(array)
            continue
        by_number = spread.setdefault(_heading(label[:level] + label[level + 1 :]) or _UNNAMED_SIGNAL, {})
        if float(label[level]) in by_number:
            raise refusal("repeated_column", f"{path}: two columns are labelled '{array.name}'.", "Rename or drop one.")
        by_number[float(label[level])] = array.values

    numbers = list(dict.fromkeys(number for by_number in spread.values() for number in by_number))
    missing = np.full(columns[0].array.values.size, np.nan)
    arrays = [replace(array, values=np.tile(array.values, len(numbers))) for array in shared]
    arrays.append(NamedArray(str(level_names[level] or "position"), "", np.repeat(numbers, missing.size)))
    for heading, by_number in spread.items():
        arrays.append(NamedArray(heading, "", np.concatenate([by_number.get(number, missing) for number in numbers])))
    return arrays


def _numbered_level(columns: list[_Labelled], level_names: list[Any]) -> int | None:
    """Bare numbers on a lone level without a name stay headings, as they are in a file."""
    if level_names == [None]:
        return None
    for level in reversed(range(len(level_names))):
        if any(_is_number(column.label[level]) for column in columns):
            return level
    return None


def _is_number(part: Any) -> bool:
    return isinstance(part, Real) and not np.isnan(float(part))


class Network(Protocol):
    """What is used of a scikit-rf network."""

    @property
    def f(self) -> Any: ...

    @property
    def s(self) -> Any: ...


class NetworkSet(Protocol):
    ntwk_set: Any


def items_of(inputs: Any) -> list[Any]:
    """The inputs one by one. A table or a network is one item, although it can be iterated."""
    if _is_instance(inputs, "skrf.networkSet", "NetworkSet"):
        return list(inputs.ntwk_set)
    if isinstance(inputs, np.ndarray) and inputs.dtype.kind not in "OU":
        return [inputs]
    is_one = isinstance(inputs, str | bytes | os.PathLike | Mapping) or _is_frame(inputs) or _is_network(inputs)
    if is_one or not isinstance(inputs, Iterable):
        return [inputs]
    return list(inputs)


def runs_in_memory(items: list[Any], label: str, options: ReadOptions) -> list[Run]:
    """Networks are the positions of one run, and each table is a run of its own. `label` starts their names."""
    are_networks = all(map(_is_network, items))
    if not are_networks:
        _refuse_unknown(items)
    members = [_member(item, label, number if len(items) > 1 else None) for number, item in enumerate(items, start=1)]
    if are_networks and len(members) > 1 and not options.separate:
        return [Run(f"{len(members)} {label}networks", members=tuple(members))]
    return [Run(str(member.path), members=(member,)) for member in members]


def _is_instance(item: object, module: str, name: str) -> bool:
    """Nothing is imported for the test: whoever has such an object has imported its module."""
    kind = getattr(sys.modules.get(module), name, None)
    return kind is not None and isinstance(item, kind)


def _is_frame(item: object) -> bool:
    return _is_instance(item, "pandas", "DataFrame") or _is_instance(item, "pandas", "Series")


def _is_network(item: object) -> bool:
    return _is_instance(item, "skrf.network", "Network")


def _refuse_unknown(items: list[Any]) -> None:
    for item in items:
        if isinstance(item, str | os.PathLike) or _is_network(item):
            raise refusal("mixed_inputs", "the inputs are of several kinds.", _FORMS)
        if isinstance(item, np.ndarray):
            raise refusal("unknown_input", "a bare array does not say what its numbers are.", _FORMS)
        if not _is_frame(item) and not isinstance(item, Mapping):
            raise refusal("unknown_input", f"an input of type {type(item).__name__} cannot be read.", _FORMS)


def _noun(item: object) -> str:
    if _is_network(item):
        return "network"
    return "DataFrame" if _is_frame(item) else "arrays"


def _member(item: Any, label: str, number: int | None) -> Member:
    noun = label + _noun(item)
    path = Path(noun if number is None else f"{noun} {number}")
    contents: Arrays | Variables
    if _is_network(item):
        contents = _arrays_of_network(path, item)
    elif _is_frame(item):
        contents = arrays_of_frame(path, item)
    else:
        contents = _variables(path, item)
    return Member(path, f"{path} (in memory)", family=noun, source=_with_digest(contents))


def _arrays_of_network(path: Path, network: Network) -> Arrays:
    frequency = np.array(network.f, float)
    if not frequency.size:
        raise refusal("no_data", f"{path}: it has no frequencies.", "Leave it out.")
    s = np.array(network.s, complex)
    ports = s.shape[1]
    parameters = [
        NamedArray(parameter_name(i + 1, j + 1, ports=ports), "", s[:, i, j]) for j, i in np.ndindex(ports, ports)
    ]
    arrays = (NamedArray("frequency", "Hz", frequency), *parameters)
    return Arrays(arrays, (info(READ_AS, "Read as a scikit-rf network."),), axis="frequency")


def _variables(path: Path, mapping: Mapping[Any, Any]) -> Variables:
    variables = {}
    left_out = []
    for key, value in mapping.items():
        is_table = _is_instance(value, "pandas", "DataFrame") or isinstance(value, Mapping)
        if is_table or _is_network(value) or _is_instance(value, "skrf.networkSet", "NetworkSet"):
            raise refusal("unknown_input", f"{path}: '{key}' is a {type(value).__name__}, and no plain array.", _FORMS)
        if (values := _as_numbers(value)) is None:
            left_out.append(str(key))
        else:
            variables[str(key)] = values
    if not variables:
        raise refusal("no_data", f"{path}: none of them holds numbers.", _FORMS)
    return Variables(variables, "arrays in memory", tuple(left_out))


def _as_numbers(value: Any) -> Array | None:
    """A copy, with NaN for what is masked. None if it is no array of numbers."""
    try:
        values = np.ma.asarray(value)
    except (TypeError, ValueError):
        return None
    if values.dtype.kind not in "iufc":
        return None
    return np.ma.filled(values.astype(complex if values.dtype.kind == "c" else float), np.nan)


def _with_digest(contents: Arrays | Variables) -> InMemory:
    if isinstance(contents, Variables):
        named = list(contents.variables.items())
    else:
        named = [(array.name, array.values) for array in contents.arrays]
    digest = hashlib.sha256()
    for name, values in named:
        digest.update(ascii((name, values.dtype.str, values.shape)).encode())
        digest.update(values.tobytes())
    return InMemory(contents, digest.hexdigest(), sum(values.nbytes for _, values in named))
