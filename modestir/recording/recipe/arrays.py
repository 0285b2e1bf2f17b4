"""Taking a recipe's columns from a file whose format names its arrays or variables."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._messages import Message, info
from modestir.recording.formats.contents import READ_AS, Arrays, NamedArray, Variables
from modestir.recording.recipe.table import ReadColumn, misfit, names_text
from modestir.recording.recipe.value import ColumnRecipe, Role

_FASTEST = (Role.FREQUENCY.value, Role.TIME.value)  # a dimension of this name runs fastest, as in a file of sweeps


def index_in(path: Path, contents: Arrays, column: ColumnRecipe) -> int | None:
    """The place of a column among the arrays. None for an unused one that is not there."""
    names = [array.name for array in contents.arrays]
    found = [index for index, name in enumerate(names) if name == column.heading or not column.heading]
    found = [index for index in found if column.at is None or index == column.at.left]
    if len(found) != 1 and column.role is not Role.UNUSED:
        raise misfit(path, f"the recipe's '{column.called}' is not just one of its arrays, {names_text(names)}.")
    return found[0] if len(found) == 1 else None


def column_of_array(array: NamedArray, column: ColumnRecipe) -> ReadColumn:
    return ReadColumn(column, array.values, column.unit or array.unit)


def remarks_on(contents: Variables) -> list[Message]:
    others = [f"The variable {name} is no array of numbers, and was not used." for name in contents.left_out]
    return [info(READ_AS, f"Read as {contents.description}."), *(info("variable_unused", fact) for fact in others)]


def without_index(name: str) -> str:
    return re.sub(r"\(\d+\)|\{\d+\}", "", name)


def with_elements_stacked(variables: Mapping[str, Array]) -> dict[str, Array]:
    """Elements like S21{3} of one shape as one array with a row for each. If all are equal, one stands for them."""
    elements: dict[str, dict[str, Array]] = {}
    for name, values in variables.items():
        elements.setdefault(without_index(name), {})[name] = values
    stacked: dict[str, Array] = {}
    for name, by_name in elements.items():
        arrays = [np.squeeze(values) for values in by_name.values()]
        if len(arrays) == 1 or len({values.shape for values in arrays}) > 1:
            stacked |= by_name
        elif all(np.array_equal(values, arrays[0]) for values in arrays):
            stacked[name] = arrays[0]
        else:
            stacked[name] = np.stack(arrays)
    return stacked


def values_of_variable(path: Path, variables: Mapping[str, Array], column: ColumnRecipe) -> Array:
    """The part of its variable that a column picks. Dimensions of length one do not count."""
    if column.heading not in variables:
        variables = with_elements_stacked(variables)
    if column.heading not in variables:
        raise misfit(path, f"the recipe's '{column.heading}' is none of its variables, {names_text(list(variables))}.")
    values = np.squeeze(variables[column.heading])
    if column.pick:
        fits = all(index is None or index <= length for index, length in zip(column.pick, values.shape, strict=False))
        if len(column.pick) != values.ndim or not fits:
            raise misfit(path, f"'{column.heading}' is {shape_text(values)}, and `pick` does not fit that.")
        values = values[tuple(slice(None) if index is None else index - 1 for index in column.pick)]
    return np.asarray(values, complex if values.dtype.kind == "c" else float)


def shape_text(values: Array) -> str:
    return " × ".join(map(str, values.shape)) or "one value"


def spread(path: Path, columns: list[ReadColumn]) -> list[ReadColumn]:
    """Arrays of any shapes as the columns of one long table. One without values counts along its dimension."""
    columns = [_with_dimension(column) for column in columns]
    lengths: dict[str, int] = {}
    for column in (column for column in columns if column.values.size):
        if column.values.ndim != len(column.recipe.along):
            raise misfit(path, f"'{column.name}' is {shape_text(column.values)}, and `along` must name each dimension.")
        for name, length in zip(column.recipe.along, column.values.shape, strict=True):
            if lengths.setdefault(name, length) != length:
                raise misfit(path, f"'{column.name}' has {length} values along '{name}', and others {lengths[name]}.")
    order = sorted(lengths, key=lambda name: _FASTEST.index(name) + 1 if name in _FASTEST else 0)
    long = []
    for column in columns:
        along, values = column.recipe.along, column.values
        if not values.size:
            if len(along) != 1 or along[0] not in lengths:
                raise misfit(path, f"'{column.name}' needs a variable's name, or one dimension to count along.")
            values = np.arange(1.0, lengths[along[0]] + 1)
        in_order = values.transpose([along.index(name) for name in order if name in along])
        in_shape = in_order.reshape([lengths[name] if name in along else 1 for name in order])
        long.append(replace(column, values=np.broadcast_to(in_shape, [lengths[name] for name in order]).ravel()))
    return long


def _with_dimension(column: ReadColumn) -> ReadColumn:
    """Vectors side by side need no name for their one dimension."""
    if column.values.ndim == 1 and not column.recipe.along:
        return replace(column, recipe=replace(column.recipe, along=("row",)))
    return column
