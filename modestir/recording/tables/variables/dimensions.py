"""Which way the signal runs: the vector that belongs to each of its dimensions."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from modestir._errors import ModestirError, refusal
from modestir._messages import joined, option
from modestir.recording.options import POOL, column_option
from modestir.recording.tables.variables.choosing import listed
from modestir.recording.tables.variables.variable import AXES, COORDINATES, Variable

_WORDS = (*AXES, "position")  # for the dimensions in --variable 'NAME(position,frequency)'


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
        Variable(heading, heading, np.arange(1.0, shape[dimension] + 1)): dimension
        for heading, dimension in zip(headings, bare, strict=False)
    }


def _what_is(path: Path, signal: Variable, vector: Variable) -> ModestirError:
    cure = "If that counts stirrer positions, add " + column_option("position", vector.name)
    cure += "; if it tells measurements apart, " + column_option("measurement", vector.name)
    fact = f"{path}: {signal} runs along {vector}."
    return refusal("unexplained_column", fact, cure + ". With " + POOL + " it is not used.")
