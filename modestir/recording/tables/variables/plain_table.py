"""Variables whose names give no axis, as the columns of a table."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError, refusal
from modestir._messages import joined, option
from modestir.recording.options import column_option
from modestir.recording.tables.variables.choosing import listed, may_be_signal, named, with_its_kin
from modestir.recording.tables.variables.dimensions import VariableRequest
from modestir.recording.tables.variables.variable import AXES, Columns, Variable, is_monotonic, is_unnamed_axis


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
    if request is None and len(matrices := [array for array in arrays if not array.is_vector]) > 1:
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
    return [(variable, variable.values) for variable in columns]


def _columns_of(path: Path, table: Variable, request: VariableRequest | None) -> Columns:
    """The axis is the first column, or failing that the first row."""
    values = table.values
    if values.ndim != 2 or table.is_from_cube:
        raise _no_axis(path, table)
    fitting = [way for way in (values, values.T) if _may_be_axis(way[:, 0])]
    if not fitting:
        raise _no_axis(path, table)
    values = max(fitting, key=len)  # a few numbers may rise by chance
    axis = replace(table, heading="column 1", values=values[:, 0].real, role=None)
    if not table.is_complex:
        others = [replace(axis, heading=f"column {n + 1}", values=values[:, n]) for n in range(1, values.shape[1])]
        return [(column, column.values) for column in (axis, *others)]
    if request is None:
        advice = "If it holds the axis and then S21 for each position, add " + option("variable", table.name) + "."
        raise refusal("unnamed_complex", f"{path}: {table} is complex, but its name does not say what it is.", advice)
    positions = values.shape[1] - 1
    return [
        (replace(axis, heading="frequency"), np.tile(axis.values, positions)),
        (replace(axis, heading="position"), np.repeat(np.arange(1.0, positions + 1), axis.values.size)),
        (replace(axis, heading="S21"), values[:, 1:].T.ravel()),
    ]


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
