"""One variable of a program, and what its name says."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from modestir._arrays import Array
from modestir.recording.formats.contents import Variables
from modestir.recording.formats.units import parameter_name
from modestir.recording.guessing import words
from modestir.recording.guessing.column_names import split_name
from modestir.recording.guessing.roles import role_of
from modestir.recording.guessing.sheet import Column
from modestir.recording.options import OR, ReadOptions

AXES = ("frequency", "time")
COORDINATES = (*AXES, "position", "group", "measurement")  # the roles that say where a value belongs
S_PARAMETER = re.compile(r"(?i)(?<![a-z])S_?\d_?\d(?!\d)")
_MOST_PORTS_BY_SHAPE = 4  # a larger square in a cube is a scattering matrix only if the name says so


@dataclass(frozen=True, eq=False)
class Variable:
    """`values` has no dimension of length one."""

    name: str  # in the file. The S-parameters of one cube share it
    heading: str  # as a column
    values: Array
    role: str | None = None  # a word of --column
    is_stated: bool = False  # whether --column gives the role
    runs_along: int | None = None  # a vector's dimension in a matrix, if it was saved as a column (0) or a row (1)
    is_mesh: bool = False  # a vector that was saved repeated, in the shape of the signal
    is_from_cube: bool = False
    pick: tuple[int | None, ...] = ()  # the part of the file's array that it is, as in a recipe

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.values)

    @property
    def is_vector(self) -> bool:
        return self.values.ndim == 1

    @property
    def structure(self) -> str:
        """The start of its name, if it is a field."""
        return self.name.removesuffix(_leaf(self.name))

    def answers_to(self, wanted: str) -> bool:
        """By its name, with or without its structure and its unit, or by a wildcard."""
        leaf = _leaf(self.name)
        names = (self.name, leaf, split_name(leaf)[0])
        return any(fnmatchcase(name.lower(), wanted.strip().lower()) for name in names)

    def __str__(self) -> str:
        return f"{self.name} ({' × '.join(map(str, self.values.shape)) or 'one value'})"


Columns = list[tuple[Variable, tuple[str, ...]]]  # each variable that is used, with a name for each of its dimensions


def variables_of(contents: Variables, options: ReadOptions) -> list[Variable]:
    """With their roles, and each cube as its S-parameters."""
    stated_names = {name.strip().lower() for names in options.columns.values() for name in names.split(OR)}
    found: list[Variable] = []
    for name, saved in contents.variables.items():
        values = _as_floats(np.asarray(saved))
        keeps_structure = name.lower() in stated_names
        if (ports := _dimensions_of_ports(name, values)) is not None:
            found += _parameters(name, values, ports)
        elif values.size:
            variable = _with_role(Variable(name, name if keeps_structure else _leaf(name), values), options)
            found.append(_squeezed(variable))
    return found


def _leaf(name: str) -> str:
    """A field's name without those of the structures around it."""
    return re.sub(r"^(?:[A-Za-z]\w*(?:\(\d+\)|\{\d+\})?\.)+(?=[A-Za-z])", "", name)


def _as_floats(values: Array) -> Array:
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def _dimensions_of_ports(name: str, values: Array) -> tuple[int, int] | None:
    """None if it is no cube of scattering matrices. scikit-rf has the two ports last, and MATLAB first."""
    if values.ndim < 3 or not np.iscomplexobj(values) or S_PARAMETER.search(name):
        return None
    shape = values.shape
    squares = [pair for pair in ((values.ndim - 2, values.ndim - 1), (0, 1)) if shape[pair[0]] == shape[pair[1]]]
    pair = min(squares, key=lambda pair: (shape[pair[0]] == 1, shape[pair[0]]), default=None)
    if pair and (re.fullmatch(words.SCATTERING_MATRIX, _leaf(name)) or 1 < shape[pair[0]] <= _MOST_PORTS_BY_SHAPE):
        return pair
    return None


def _parameters(name: str, cube: Array, dimensions: tuple[int, int]) -> Iterator[Variable]:
    ports = cube.shape[dimensions[0]]
    for j, i in np.ndindex(ports, ports):
        index = dict(zip(dimensions, (i + 1, j + 1), strict=True))
        pick = tuple(index.get(dimension) for dimension, length in enumerate(cube.shape) if length > 1)
        values = np.moveaxis(cube, dimensions, (-2, -1))[..., i, j].squeeze()
        heading = parameter_name(i + 1, j + 1, ports=ports)
        yield Variable(name, heading, values, is_from_cube=True, pick=pick if ports > 1 else ())


def _with_role(variable: Variable, options: ReadOptions) -> Variable:
    for role, names in options.columns.items():
        if any(variable.answers_to(name) for name in names.split(OR)):
            return replace(variable, role=role, is_stated=True)
    if variable.is_complex:
        return variable
    leaf = _leaf(variable.name)
    inferred = role_of(Column(leaf, split_name(leaf)[1], variable.values.ravel()))
    if inferred is None or inferred in options.columns:
        return variable
    return replace(variable, role=inferred.value)


def _squeezed(variable: Variable) -> Variable:
    values = variable.values
    if values.ndim == 2 and variable.role in COORDINATES:
        is_mesh = min(values.shape) > 1
        if values.shape[1] > 1 and np.all(values == values[:1]):
            return replace(variable, values=values[0], runs_along=1, is_mesh=is_mesh, pick=(1, None) if is_mesh else ())
        if values.shape[0] > 1 and np.all(values == values[:, :1]):
            return replace(
                variable, values=values[:, 0], runs_along=0, is_mesh=is_mesh, pick=(None, 1) if is_mesh else ()
            )
    return replace(variable, values=values.squeeze())


def is_unnamed_axis(variable: Variable) -> bool:
    """Whether it has no role, and rises or falls throughout, which a signal in a stirred field does not."""
    if variable.role or not variable.is_vector or variable.is_complex:
        return False
    return is_monotonic(variable.values)


def is_monotonic(values: Array) -> bool:
    steps = np.diff(values)
    return bool(np.all(steps > 0) or np.all(steps < 0))
