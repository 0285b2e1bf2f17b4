"""The elements of MATLAB's cell and structure arrays, like S21{3} or run(3).S21."""

import re
from dataclasses import replace

import numpy as np

from modestir._arrays import Array
from modestir.recording.formats.contents import Variables


def without_index(name: str) -> str:
    return re.sub(r"\(\d+\)|\{\d+\}", "", name)


def with_elements_stacked(contents: Variables) -> Variables:
    """Elements of one shape become one array with a row for each. If they are all equal, one stands for them."""
    elements: dict[str, dict[str, Array]] = {}
    for name, values in contents.variables.items():
        elements.setdefault(without_index(name), {})[name] = values
    variables: dict[str, Array] = {}
    for name, by_name in elements.items():
        arrays = [np.squeeze(values) for values in by_name.values()]
        if len(arrays) == 1 or len({values.shape for values in arrays}) > 1:
            variables |= by_name
        elif all(np.array_equal(values, arrays[0]) for values in arrays):
            variables[name] = arrays[0]
        else:
            variables[name] = np.stack(arrays)
    return replace(contents, variables=variables)
