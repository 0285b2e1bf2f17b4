"""From a program's variables to the columns of a long table: the axis, the position and the signals."""

from dataclasses import replace
from pathlib import Path

from modestir._messages import Message, info, warning
from modestir.recording.formats.contents import Arrays, Variables
from modestir.recording.guessing.sheet import Column
from modestir.recording.guessing.variables.as_table import VariableRequest, long_table, plain_table, request_of
from modestir.recording.guessing.variables.choosing import (
    evident_signal,
    may_be_signal,
    named,
    with_its_kin,
)
from modestir.recording.guessing.variables.variable import (
    AXES,
    COORDINATES,
    Columns,
    Variable,
    is_unnamed_axis,
    variables_of,
)
from modestir.recording.options import ReadOptions
from modestir.recording.recipe.arrays import remarks_on, spread, with_elements_stacked
from modestir.recording.recipe.table import ReadColumn
from modestir.recording.recipe.value import ColumnRecipe, Ignored, Role, guessed


def columns_of_variables(
    path: Path, contents: Variables, options: ReadOptions, left_out: list[Ignored]
) -> tuple[list[Column], Arrays]:
    """The columns, and what is to be said of them. Every variable that is not among them is added to `left_out`."""
    if options.pool:
        contents = replace(contents, variables=with_elements_stacked(contents.variables))
    variables = variables_of(contents, options)
    request = request_of(options.variable) if options.variable else None
    signal = _signal(path, variables, request)
    chosen = long_table(path, signal, variables, request, options) if signal else plain_table(path, variables, request)
    if any(variable.role in AXES and variable.values.ndim for variable, _ in chosen):
        chosen.sort(key=lambda column: column[0].role not in AXES)

    read = []
    for variable, along in chosen:
        source = ColumnRecipe(
            role=Role.UNUSED, heading=variable.name, pick=variable.pick, along=along, name=variable.heading
        )
        read.append(ReadColumn(source, variable.values))
    columns = [Column(column.name, "", column.values, sources=(column.recipe,)) for column in spread(path, read)]

    used = {variable.name for variable, _ in chosen}
    described = {variable.name: str(variable) for variable in variables if not variable.is_from_cube}
    for name in (name for name in contents.variables if name not in used):
        note = warning("variable_unused", f"The variable {described.get(name, name)} was not used.")
        left_out.append(Ignored(variables=(name,), origin=guessed("its name and shape", note)))
    notes = remarks_on(contents)
    if signal and signal[0].values.ndim > 1:
        notes.append(_shape_note(signal[0], chosen))
    return columns, Arrays((), tuple(notes))


def _shape_note(signal: Variable, columns: Columns) -> Message:
    along = [str(variable) for variable, _ in columns if variable.role in COORDINATES and variable.is_vector]
    return info("signal_shape", f"The signal is {signal}, against {' and '.join(along)}.")


def _signal(path: Path, variables: list[Variable], request: VariableRequest | None) -> list[Variable]:
    """The signals that run along a frequency, a time or the positions. Empty if there is none."""
    axes = [variable.values.size for variable in variables if variable.role in AXES and variable.is_vector]
    positions = [variable.values.shape for variable in variables if variable.role == "position" and variable.is_vector]

    def fits(variable: Variable) -> bool:
        if axes:
            return any(length in variable.values.shape for length in axes)
        return variable.values.shape in positions and not any(map(is_unnamed_axis, variables))

    candidates = [variable for variable in variables if may_be_signal(variable) and fits(variable)]
    if request is None:
        return evident_signal(path, candidates) if candidates else []
    chosen = named(path, variables, request.name)
    return with_its_kin(chosen, candidates) if fits(chosen[0]) else []
