"""From a program's variables to the columns of a table."""

from pathlib import Path

from modestir._errors import ModestirError
from modestir.recording.formats.contents import Arrays, NamedArray, Variables
from modestir.recording.options import ReadOptions


def arrays_of(path: Path, contents: Variables, options: ReadOptions) -> Arrays:
    if len({values.shape for values in contents.variables.values()}) != 1:
        raise ModestirError(f"{path}: its variables differ in shape.")
    arrays = tuple(NamedArray(name, "", values.ravel()) for name, values in contents.variables.items())
    return Arrays(arrays, (f"Read as {contents.description}.",))
