"""Which variables are the signal. The elements of a MATLAB array, like S21{3} or run(3).S21, may be one."""

import re
from dataclasses import replace
from pathlib import Path

from modestir._errors import ModestirError, refusal, suggest
from modestir._messages import option
from modestir.recording.guessing import words
from modestir.recording.guessing.column_names import split_name
from modestir.recording.guessing.variables.variable import S_PARAMETER, Variable
from modestir.recording.options import POOL
from modestir.recording.recipe.arrays import without_index

_SIDES = ("outside", "inside")
_RESULTS = ("q", "tau", "se", "q_loss", "q_decay", "tau_s", "se_db", "interval")
_SIGNALS = ("received", "maximum", *_SIDES, *_RESULTS)
_LISTED = 8  # variables in one message


def may_be_signal(variable: Variable) -> bool:
    return variable.values.ndim > 0 and variable.role in (None, *_SIGNALS)


def listed(variables: list[Variable]) -> str:
    by_name = {variable.name: str(variable) for variable in variables}
    names = list(by_name.values())
    return ", ".join(names[:_LISTED]) + (", ..." if len(names) > _LISTED else "")


def named(path: Path, variables: list[Variable], wanted: str) -> list[Variable]:
    """What --variable names: one variable, or the S-parameters of one cube."""
    found = [variable for variable in variables if variable.name == wanted]
    found = found or [variable for variable in variables if variable.answers_to(wanted)]
    if not found:
        names = dict.fromkeys(variable.name for variable in variables)
        raise refusal("no_such_variable", f"{path}: there is no variable '{wanted}'.", suggest(wanted, names))
    if len({variable.name for variable in found}) > 1:
        raise _which(path, found)
    if found[0].values.ndim == 0:
        fact = f"{path}: '{wanted}' is no array of numbers."
        raise refusal("not_a_signal", fact, "Name the signal with " + option("variable") + ".")
    return found


def with_its_kin(chosen: list[Variable], candidates: list[Variable]) -> list[Variable]:
    """The signal that --variable names. A transmission brings the other S-parameters of its sweep along."""
    first = chosen[0]
    parameter = S_PARAMETER.search(first.heading)
    if first.is_from_cube:
        return chosen
    if parameter is None:
        return [replace(first, heading="S21")] if first.is_complex else chosen
    is_reflection = len(set(re.findall(r"\d", parameter[0]))) == 1
    kin = [other for other in candidates if _kin(other) == _kin(first) and other.values.shape == first.values.shape]
    others = [other for other in kin if other is not first and parameter[0].lower() not in other.heading.lower()]
    if first.is_complex:
        return chosen if is_reflection else [first, *others]
    # A part of a complex number needs the other part.
    return [first, *(other for other in kin if other is not first and other not in others and not other.is_complex)]


def evident_signal(path: Path, candidates: list[Variable]) -> list[Variable]:
    """The variables that together are the one signal, the largest first. Several signals are a question."""
    rivals = _rivals(candidates)
    if len({_kin(variable) for variable in rivals}) > 1:
        raise _which(path, rivals)
    largest = max(rivals, key=lambda variable: variable.values.size)
    if largest.is_complex and not _is_sparameter(largest):
        fact = f"{path}: {largest} is complex, but its name does not say what it is."
        raise refusal("unnamed_complex", fact, "If it is S21, add " + option("variable", largest.name) + ".")
    return [variable for variable in rivals if variable.values.shape == largest.values.shape]


def _rivals(candidates: list[Variable]) -> list[Variable]:
    """A name that says nothing gives way to one that does, unless it has more values."""
    stated = [variable for variable in candidates if variable.is_stated]
    if stated:
        return [variable for variable in candidates if _kin(variable) in map(_kin, stated)]
    readings = [variable for variable in candidates if variable.role not in _RESULTS]
    results = [variable for variable in candidates if variable.role in _RESULTS]
    telling = [variable for variable in readings if variable.role or _is_sparameter(variable)] or results
    silent = [variable for variable in readings if variable not in telling]
    most = max((variable.values.size for variable in silent), default=0)
    if most > max((variable.values.size for variable in telling), default=0):
        return telling + [variable for variable in silent if variable.values.size == most]
    return telling


def _is_sparameter(variable: Variable) -> bool:
    return variable.is_from_cube or S_PARAMETER.search(variable.heading) is not None


def _kin(variable: Variable) -> str:
    """Equal for the variables that belong in one table, like S21 and S11, or outside and inside."""
    if variable.is_from_cube:
        return f"cube {variable.name}"
    if variable.role in _SIDES:
        return "sides"
    if variable.role in _RESULTS:
        return "results"
    if variable.is_stated:
        return f"stated {variable.role}"
    if _is_sparameter(variable):
        rest = re.sub(words.PART_OF_A_VARIABLE, "", S_PARAMETER.sub("", variable.name))
        return "parameters " + re.sub(r"[\W_]+", "", rest).lower()
    if variable.is_vector and not variable.is_complex:  # numbered like the columns of a wide table
        return f"columns {variable.structure}" + re.sub(r"\d+", "#", split_name(variable.heading)[0])
    return variable.name


def _which(path: Path, variables: list[Variable]) -> ModestirError:
    cure = option("variable", variables[0].name)
    if len({without_index(variable.name) for variable in variables}) == 1:
        cure += ", or if they are of one length and each is a stirrer position, add " + POOL
    return refusal("which_signal", f"{path}: which of {listed(variables)} is the signal?", "Say so like " + cure + ".")
