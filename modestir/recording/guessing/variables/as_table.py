"""Variables as a table: which way the signal runs, and the vector that belongs to each of its dimensions.

That makes a long table. Variables whose names give no axis are the columns of a plain one.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError, refusal
from modestir._messages import joined, option
from modestir.recording.guessing.column_names import split_name
from modestir.recording.guessing.variables.choosing import listed, may_be_signal, named, with_its_kin
from modestir.recording.guessing.variables.variable import (
    AXES,
    COORDINATES,
    Columns,
    Variable,
    is_monotonic,
    is_unnamed_axis,
)
from modestir.recording.options import POOL, ReadOptions, column_option

_WORDS = (*AXES, "position")  # for the dimensions in --variable 'NAME(position,frequency)'
_POWERS_BESIDE_THE_SIGNAL = ("forward", "reflected", "noise")
_THE_FREQUENCY = re.compile(r"(?i)f0?|freq(uency)?")  # and not f_start or f_step


@dataclass(frozen=True)
class VariableRequest:
    """What --variable says: a name, and perhaps a word for each dimension."""

    name: str
    dimensions: tuple[str, ...] = ()


def request_of(text: str) -> VariableRequest:
    word = "|".join(_WORDS)
    match = re.fullmatch(rf"(?i)(.+?)\s*[(\[]\s*((?:{word})(?:\s*,\s*(?:{word}))*)\s*[)\]]", text.strip())
    if match is None:
        return VariableRequest(text.strip())
    return VariableRequest(match[1], tuple(re.findall(r"\w+", match[2].lower())))


def coordinates_of(
    path: Path, signal: Variable, variables: list[Variable], words: tuple[str, ...]
) -> dict[Variable, int]:
    """The dimension of the signal that each frequency, time and position vector runs along."""
    shape = signal.values.shape
    if words and len(words) != len(shape):
        fact: str = f"{path}: " + option("variable") + f" needs one word for each dimension of {signal}."
        raise refusal("bad_dimensions", fact)
    vectors = [variable for variable in variables if variable.is_vector and variable.values.size in shape]
    placed: dict[Variable, int] = {}
    for role in COORDINATES:
        of_role = [vector for vector in vectors if vector.role == role]
        if role in AXES and len(of_role) > 1:
            fact = f"{path}: which of {listed(of_role)} is the {role}?"
            raise refusal("which_axis", fact, "Say so like " + column_option(role, of_role[0].name) + ".")
        for vector in of_role:
            free = _free_dimensions(vector, shape, placed, words)
            if len(free) > 1 and role in AXES:
                free = [_settled(path, signal, vector, vectors)]
            if free:
                placed[vector] = free[0]
            elif words and role in AXES and role in words:
                fact = f"{path}: {vector} does not fit that dimension of {signal}."
                raise refusal("bad_dimensions", fact, "Correct " + option("variable") + ".")
    return placed


def _free_dimensions(
    vector: Variable, shape: tuple[int, ...], placed: dict[Variable, int], words: tuple[str, ...]
) -> list[int]:
    if len(shape) == 1:  # all are columns of one long table
        return [0]
    fitting = [dimension for dimension, length in enumerate(shape) if length == vector.values.size]
    if words:
        word = vector.role if vector.role in AXES else "position"
        fitting = [dimension for dimension in fitting if words[dimension] == word]
    free = [dimension for dimension in fitting if dimension not in placed.values()]
    if free or not vector.is_stated:
        return free
    of_axes = [dimension for other, dimension in placed.items() if other.role in AXES]
    return [dimension for dimension in fitting if dimension not in of_axes]


def _settled(path: Path, signal: Variable, axis: Variable, vectors: list[Variable]) -> int:
    """In a square, only a mesh tells the axis's dimension, or a row beside a column of positions."""
    if signal.values.ndim == 2 and axis.runs_along is not None:
        crosses = any(other.role in COORDINATES and other.runs_along == 1 - axis.runs_along for other in vectors)
        if axis.is_mesh or crosses:
            return axis.runs_along
    other_word = next((other.role for other in vectors if other.role in AXES and other is not axis), None)
    forms = []
    for dimension, length in enumerate(signal.values.shape):
        if length == axis.values.size:
            words = _words_with(signal, axis, dimension, other_word, vectors)
            forms.append(option("variable", f"{signal.name}({words})"))
    advice = "Say what its dimensions are, rows first, with " + joined(forms, " or ") + "."
    raise refusal("which_dimension", f"{path}: {axis} fits {signal} in more than one way.", advice)


def _words_with(
    signal: Variable, axis: Variable, dimension: int, other_word: str | None, vectors: list[Variable]
) -> str:
    """The words for the signal's dimensions, if the axis is at `dimension`."""
    words = ["position" for _ in signal.values.shape]
    words[dimension] = str(axis.role)
    other_sizes = [vector.values.size for vector in vectors if other_word and vector.role == other_word]
    for index, length in enumerate(signal.values.shape):
        if index != dimension and length in other_sizes:
            words[index] = str(other_word)
            break
    return ",".join(words)


def counters(
    path: Path, signal: Variable, placed: dict[Variable, int], unused: list[Variable], *, pool: bool
) -> dict[Variable, int]:
    """A vector 1, 2, 3 ... for each dimension that has none. Only a lone one is taken as positions unasked."""
    shape = signal.values.shape
    bare = [dimension for dimension in range(len(shape)) if dimension not in placed.values()]
    has_positions = any(vector.role == "position" for vector in placed)
    lengths = [shape[dimension] for dimension in bare]
    namesakes = [vector for vector in unused if vector.is_vector and vector.values.size in lengths]
    namesakes = [vector for vector in namesakes if vector.role is None and not vector.is_complex]
    if bare and not pool:
        if namesakes and shape.count(namesakes[0].values.size) == 1:
            raise _what_is(path, signal, namesakes[0])
        if has_positions or len(bare) > 1:
            fact = f"{path}: {signal} has more dimensions than an axis and the positions."
            advice = "If all the others are stirrer positions of one measurement, add " + POOL + ". "
            advice += "If not, save each measurement as a variable of its own."
            raise refusal("extra_dimensions", fact, advice)
    if has_positions:
        headings = [f"location {dimension + 1}" for dimension in bare]
    else:
        headings = ["position", *(f"location {dimension + 1}" for dimension in bare[1:])]
    return {
        Variable("", heading, np.arange(1.0, shape[dimension] + 1)): dimension
        for heading, dimension in zip(headings, bare, strict=False)
    }


def _what_is(path: Path, signal: Variable, vector: Variable) -> ModestirError:
    cure = "If that counts stirrer positions, add " + column_option("position", vector.name)
    cure += "; if it tells measurements apart, " + column_option("measurement", vector.name)
    fact = f"{path}: {signal} has a dimension along {vector}, whose meaning is not known."
    return refusal("unexplained_column", fact, cure + ". With " + POOL + " it is not used.")


def long_table(
    path: Path, signal: list[Variable], variables: list[Variable], request: VariableRequest | None, options: ReadOptions
) -> Columns:
    first = signal[0]
    shape = first.values.shape
    others = [variable for variable in variables if variable.name not in {chosen.name for chosen in signal}]
    others = _without_namesakes_elsewhere(others, first.structure)
    placed = coordinates_of(path, first, others, request.dimensions if request else ())
    if options.kind is None:
        _refuse_unclear_time(path, first, placed)
    unplaced = [variable for variable in others if variable not in placed]
    placed |= counters(path, first, placed, unplaced, pool=options.pool)

    names = _dimension_names(shape, placed)
    columns: Columns = [(vector, (names[dimension],)) for vector, dimension in placed.items()]
    columns += [(variable, names) for variable in signal]
    for variable in unplaced:
        if _goes_beside(variable, placed) and (along := _along(path, variable, first, names)) is not None:
            columns.append((variable, along))
    return columns


def _dimension_names(shape: tuple[int, ...], placed: dict[Variable, int]) -> tuple[str, ...]:
    axes = {dimension: str(vector.role) for vector, dimension in placed.items() if vector.role in AXES}
    others = iter(["position", *(f"position {number}" for number in range(2, len(shape) + 1))])
    return tuple(axes.get(dimension) or next(others) for dimension in range(len(shape)))


def _without_namesakes_elsewhere(variables: list[Variable], structure: str) -> list[Variable]:
    """For loaded.S21, loaded.f is the axis and not empty.f."""
    own = {variable.heading for variable in variables if variable.structure == structure}
    return [variable for variable in variables if variable.structure == structure or variable.heading not in own]


def _refuse_unclear_time(path: Path, signal: Variable, placed: dict[Variable, int]) -> None:
    """Across the frequencies, a time without a unit may be that of a decay, or say when each position was measured."""
    of_frequency = [dimension for vector, dimension in placed.items() if vector.role == "frequency"]
    for vector, dimension in placed.items():
        is_bare_time = vector.role == "time" and not vector.is_stated and not split_name(vector.heading)[1]
        if is_bare_time and of_frequency and dimension not in of_frequency:
            cure = "If so, add " + column_option("time", vector.name) + ". "
            cure += "If it says when each position was measured, add " + column_option("position", vector.name) + "."
            raise refusal("which_axis", f"{path}: is {vector} the time axis of decays in {signal}?", cure)


def _goes_beside(variable: Variable, placed: dict[Variable, int]) -> bool:
    """Whether it is needed beside the signal. A lone number is, only if its name leaves no doubt."""
    if variable.is_stated:
        return True
    if variable.values.ndim:
        return variable.role in _POWERS_BESIDE_THE_SIGNAL
    name, unit = split_name(variable.heading)
    if variable.role == "frequency":
        return bool(_THE_FREQUENCY.fullmatch(name)) and all(vector.role != "frequency" for vector in placed)
    return variable.role in _POWERS_BESIDE_THE_SIGNAL and (unit.endswith("W") or unit == "dBm")


def _along(path: Path, variable: Variable, signal: Variable, names: tuple[str, ...]) -> tuple[str, ...] | None:
    """Which of the signal's dimensions it has. None if it does not fit."""
    values = variable.values
    shape = signal.values.shape
    if values.shape in ((), shape):
        return names[: values.ndim]
    if values.ndim == 2 and values.T.shape == shape:
        return names[::-1]
    if not variable.is_vector or values.size not in shape:
        return None
    if shape.count(values.size) > 1:
        fact = f"{path}: {variable} fits {signal} in more than one way."
        raise refusal("which_dimension", fact, "Save it in the signal's shape.")
    return (names[shape.index(values.size)],)


def plain_table(path: Path, variables: list[Variable], request: VariableRequest | None) -> Columns:
    """Where no name gives an axis: the columns of one matrix, or vectors of one length side by side."""
    arrays = [variable for variable in variables if may_be_signal(variable)]
    if not arrays:
        fact = f"{path}: it holds no signal, only {listed(variables) or 'text'}."
        raise refusal("no_signal", fact, "Save the signal too.")
    chosen = named(path, variables, request.name)[0] if request else max(arrays, key=lambda array: array.values.size)
    _refuse_unmatched_axis(path, chosen, variables)
    if chosen.is_vector:
        return _side_by_side(path, chosen, variables, request)
    matrices = [array for array in arrays if not array.is_vector]
    if request is None and len({matrix.name for matrix in matrices}) > 1:
        fact = f"{path}: which of {listed(matrices)} is the table?"
        raise refusal("which_signal", fact, "Say so like " + option("variable", matrices[0].name) + ".")
    return _columns_of(path, chosen, request)


def _refuse_unmatched_axis(path: Path, chosen: Variable, variables: list[Variable]) -> None:
    for variable in variables:
        if variable.role in AXES and variable.values.ndim and chosen.is_vector:
            fact = f"{path}: {variable} does not fit {chosen}."
            raise refusal("no_axis", fact, "Save an axis of the signal's length.")
        if not chosen.is_vector and is_unnamed_axis(variable) and variable.values.size in chosen.values.shape:
            advice = "Say so with " + joined([column_option(axis, variable.name) for axis in AXES], " or ") + "."
            raise refusal("which_axis", f"{path}: is {variable} the axis of {chosen}?", advice)


def _side_by_side(path: Path, chosen: Variable, variables: list[Variable], request: VariableRequest | None) -> Columns:
    columns = [variable for variable in variables if variable.values.shape == chosen.values.shape]
    if request:
        columns = [other for other in columns if other is chosen or not may_be_signal(other) or is_unnamed_axis(other)]
    if request and chosen.is_complex:
        columns = [with_its_kin([chosen], [])[0] if other is chosen else other for other in columns]
    if len(columns) < 2:
        raise _no_axis(path, chosen)
    return [(variable, ()) for variable in columns]


def _columns_of(path: Path, table: Variable, request: VariableRequest | None) -> Columns:
    """The axis is the first column, or failing that the first row."""
    values = table.values
    if values.ndim != 2 or table.is_from_cube:
        raise _no_axis(path, table)
    fitting = [way for way in (0, 1) if _may_be_axis(np.moveaxis(values, way, 0)[:, 0])]
    if not fitting:
        raise _no_axis(path, table)
    down = max(fitting, key=lambda way: values.shape[way])  # a few numbers may rise by chance
    if table.is_complex and request is None:
        advice = "If it holds the axis and then S21 for each position, add " + option("variable", table.name) + "."
        raise refusal("unnamed_complex", f"{path}: {table} is complex, but its name does not say what it is.", advice)
    columns: Columns = []
    for number, column in enumerate(np.moveaxis(values, down, 1), start=1):
        heading = f"column {number}"
        if table.is_complex:
            heading, column = (f"S21 pos {number - 1}", column) if number > 1 else ("frequency", column.real)
        pick = (number, None) if down else (None, number)
        columns.append((replace(table, heading=heading, values=column, role=None, pick=pick), ()))
    return columns


def _may_be_axis(values: Array) -> bool:
    """Whether it is real and runs one way, once or, as in a long table, again for each position."""
    if np.any(values.imag):
        return False
    points = np.unique(values.real)
    if points.size < 2 or values.size % points.size:
        return False
    sweeps = values.real.reshape(-1, points.size)
    by_point = values.real.reshape(points.size, -1).T
    return any(np.all(way == way[0]) and is_monotonic(way[0]) for way in (sweeps, by_point))


def _no_axis(path: Path, variable: Variable) -> ModestirError:
    fact = f"{path}: found no axis for {variable}."
    return refusal("no_axis", fact, "Save a vector of its length beside it, named like f_Hz or t_s.")
