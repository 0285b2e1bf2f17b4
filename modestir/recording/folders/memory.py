"""Data in memory as runs: DataFrames, named arrays and scikit-rf networks."""

import hashlib
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from modestir._arrays import Array
from modestir._errors import refusal
from modestir._messages import info
from modestir.recording.folders.frames import arrays_of_frame
from modestir.recording.folders.members import InMemory, Member
from modestir.recording.folders.runs import Run
from modestir.recording.formats.contents import READ_AS, Arrays, NamedArray, Variables
from modestir.recording.formats.units import parameter_name
from modestir.recording.options import ReadOptions

_FORMS = (
    'Give paths, a DataFrame, arrays by name like {"frequency_Hz": f, "S21": s21}, a list of DataFrames or of '
    'scikit-rf networks, or {"outside": ..., "inside": ...}.'
)


class Network(Protocol):
    """What is used of a scikit-rf network."""

    @property
    def f(self) -> Any: ...

    @property
    def s(self) -> Any: ...


class NetworkSet(Protocol):
    ntwk_set: Any


def items_of(inputs: Any) -> list[Any]:
    """The inputs one by one. A table or a network is one item, although it can be iterated."""
    if _is_instance(inputs, "skrf.networkSet", "NetworkSet"):
        return list(inputs.ntwk_set)
    if isinstance(inputs, np.ndarray) and inputs.dtype.kind not in "OU":
        return [inputs]
    is_one = isinstance(inputs, str | bytes | os.PathLike | Mapping) or _is_frame(inputs) or _is_network(inputs)
    if is_one or not isinstance(inputs, Iterable):
        return [inputs]
    return list(inputs)


def runs_in_memory(items: list[Any], label: str, options: ReadOptions) -> list[Run]:
    """Networks are the positions of one run, and each table is a run of its own. `label` starts their names."""
    are_networks = all(map(_is_network, items))
    if not are_networks:
        _refuse_unknown(items)
    members = [
        _member(item, label + _noun(item), number if len(items) > 1 else None)
        for number, item in enumerate(items, start=1)
    ]
    if are_networks and len(members) > 1 and not options.separate:
        return [Run(f"{len(members)} {label}networks", members=tuple(members))]
    return [Run(str(member.path), members=(member,)) for member in members]


def _is_instance(item: object, module: str, name: str) -> bool:
    """Nothing is imported for the test: whoever has such an object has imported its module."""
    kind = getattr(sys.modules.get(module), name, None)
    return kind is not None and isinstance(item, kind)


def _is_frame(item: object) -> bool:
    return _is_instance(item, "pandas", "DataFrame") or _is_instance(item, "pandas", "Series")


def _is_network(item: object) -> bool:
    return _is_instance(item, "skrf.network", "Network")


def _refuse_unknown(items: list[Any]) -> None:
    for item in items:
        if isinstance(item, str | os.PathLike) or _is_network(item):
            raise refusal("mixed_inputs", "the inputs are of several kinds.", _FORMS)
        if isinstance(item, np.ndarray):
            raise refusal("unknown_input", "a bare array does not say what its numbers are.", _FORMS)
        if not _is_frame(item) and not isinstance(item, Mapping):
            raise refusal("unknown_input", f"an input of type {type(item).__name__} cannot be read.", _FORMS)


def _noun(item: object) -> str:
    if _is_network(item):
        return "network"
    return "DataFrame" if _is_frame(item) else "arrays"


def _member(item: Any, noun: str, number: int | None) -> Member:
    path = Path(noun if number is None else f"{noun} {number}")
    contents: Arrays | Variables
    if _is_network(item):
        contents = _arrays_of_network(path, item)
    elif _is_frame(item):
        contents = arrays_of_frame(path, item)
    else:
        contents = _variables(path, item)
    return Member(path, f"{path} (in memory)", family=noun, source=_with_digest(contents))


def _arrays_of_network(path: Path, network: Network) -> Arrays:
    frequency = np.array(network.f, float)
    if not frequency.size:
        raise refusal("no_data", f"{path}: it has no frequencies.", "Leave it out.")
    s = np.array(network.s, complex)
    ports = s.shape[1]
    parameters = [
        NamedArray(parameter_name(i + 1, j + 1, ports=ports), "", s[:, i, j]) for j, i in np.ndindex(ports, ports)
    ]
    arrays = (NamedArray("frequency", "Hz", frequency), *parameters)
    return Arrays(arrays, (info(READ_AS, "Read as a scikit-rf network."),), axis="frequency")


def _variables(path: Path, mapping: Mapping[Any, Any]) -> Variables:
    variables = {}
    left_out = []
    for key, value in mapping.items():
        is_table = _is_instance(value, "pandas", "DataFrame") or isinstance(value, Mapping)
        if is_table or _is_network(value) or _is_instance(value, "skrf.networkSet", "NetworkSet"):
            raise refusal("unknown_input", f"{path}: '{key}' is a {type(value).__name__}, and no plain array.", _FORMS)
        if (values := _as_numbers(value)) is None:
            left_out.append(str(key))
        else:
            variables[str(key)] = values
    if not variables:
        raise refusal("no_data", f"{path}: none of them holds numbers.", _FORMS)
    return Variables(variables, "arrays in memory", tuple(left_out))


def _as_numbers(value: Any) -> Array | None:
    """A copy, with NaN for what is masked. None if it is no array of numbers."""
    try:
        values = np.ma.asarray(value)
    except (TypeError, ValueError):
        return None
    if values.dtype.kind not in "iufc":
        return None
    return np.ma.filled(values.astype(complex if values.dtype.kind == "c" else float), np.nan)


def _with_digest(contents: Arrays | Variables) -> InMemory:
    if isinstance(contents, Variables):
        named = list(contents.variables.items())
    else:
        named = [(array.name, array.values) for array in contents.arrays]
    digest = hashlib.sha256()
    for name, values in named:
        digest.update(ascii((name, values.dtype.str, values.shape)).encode())
        digest.update(values.tobytes())
    return InMemory(contents, digest.hexdigest(), sum(values.nbytes for _, values in named))
