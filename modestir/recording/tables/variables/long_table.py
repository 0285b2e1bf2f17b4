"""A signal of any shape as a long table, with what runs along it."""

import re
from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._errors import refusal
from modestir.recording.options import ReadOptions, column_option
from modestir.recording.tables.column_names import split_name
from modestir.recording.tables.variables.dimensions import VariableRequest, coordinates_of, counters
from modestir.recording.tables.variables.variable import AXES, Columns, Variable

_POWERS_BESIDE_THE_SIGNAL = ("forward", "reflected", "noise")
_THE_FREQUENCY = re.compile(r"(?i)f0?|freq(uency)?")  # and not f_start or f_step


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

    spread = {vector: _along(vector.values, dimension, shape) for vector, dimension in placed.items()}
    spread |= {variable: variable.values for variable in signal}
    for variable in unplaced:
        if _goes_beside(variable, placed) and (values := _in_shape(path, variable, first)) is not None:
            spread[variable] = values
    # The axis runs fastest, as it does in a file that was written sweep by sweep.
    last = next((placed[vector] for role in reversed(AXES) for vector in placed if vector.role == role), -1)
    return [(variable, np.moveaxis(values, last, -1).ravel()) for variable, values in spread.items()]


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


def _along(vector: Array, dimension: int, shape: tuple[int, ...]) -> Array:
    others = tuple(index for index in range(len(shape)) if index != dimension)
    return np.broadcast_to(np.expand_dims(vector, others), shape)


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


def _in_shape(path: Path, variable: Variable, signal: Variable) -> Array | None:
    """Its value beside each of the signal's. None if it does not fit."""
    values = variable.values
    shape = signal.values.shape
    if values.shape in ((), shape):
        return np.broadcast_to(values, shape)
    if values.ndim == 2 and values.T.shape == shape:
        return values.T
    if not variable.is_vector or values.size not in shape:
        return None
    if shape.count(values.size) > 1:
        fact = f"{path}: {variable} fits {signal} in more than one way."
        raise refusal("which_dimension", fact, "Save it in the signal's shape.")
    return _along(values, shape.index(values.size), shape)
