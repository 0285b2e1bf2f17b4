"""From a program's variables to the columns of a long table: the axis, the position and the signals."""

from pathlib import Path

from modestir._messages import Message, info, warning
from modestir.recording.formats.contents import READ_AS, Arrays, NamedArray, Variables
from modestir.recording.guessing.variables.as_table import VariableRequest, long_table, plain_table, request_of
from modestir.recording.guessing.variables.choosing import (
    evident_signal,
    may_be_signal,
    named,
    with_elements_stacked,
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


def arrays_of(path: Path, contents: Variables, options: ReadOptions) -> Arrays:
    """Every variable that is not among the arrays is named in `left_out`."""
    if options.pool:
        contents = with_elements_stacked(contents)
    variables = variables_of(contents, options)
    request = request_of(options.variable) if options.variable else None
    signal = _signal(path, variables, request)
    columns = long_table(path, signal, variables, request, options) if signal else plain_table(path, variables, request)
    if any(variable.role in AXES and variable.values.ndim for variable, _ in columns):
        columns.sort(key=lambda column: column[0].role not in AXES)

    arrays = tuple(NamedArray(variable.heading, "", values) for variable, values in columns)
    used = {variable.name for variable, _ in columns}
    described = {variable.name: str(variable) for variable in variables if not variable.is_from_cube}
    unused = [described.get(name, name) for name in contents.variables if name not in used]
    left_out = [warning("variable_unused", f"The variable {name} was not used.") for name in unused]
    for name in contents.left_out:
        left_out.append(info("variable_unused", f"The variable {name} is no array of numbers, and was not used."))
    notes = [info(READ_AS, f"Read as {contents.description}.")]
    if signal and signal[0].values.ndim > 1:
        notes.append(_shape_note(signal[0], columns))
    return Arrays(arrays, tuple(notes), left_out=tuple(left_out))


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
