"""One table of several designs: setups side by side, a value that is varied, or each part's share."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError, error_at, refusal
from modestir._limits import refuse_beyond
from modestir._messages import Level, Message, option
from modestir._reprs import counted, summary
from modestir._text import PathLike
from modestir._units import range_parts, spaced
from modestir.design import parts
from modestir.design.design import MET, Design, Frequencies, columns_of, frequencies_for
from modestir.design.parameters import Parameter
from modestir.model import Enclosure
from modestir.setup import Setup, load_setup
from modestir.setup.derived import setup_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MAX_DESIGNS = 1000  # in one study
Values = str | Sequence[float | str] | Array


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What the theory answers, as `predict` and `solve` return it.

    Attributes
    ----------
    columns
        Arrays of one length by name, such as "frequency_hz", "q", "tau_s", "se_db" and "margin_db".
    designs
        A `Design` for each setup and each varied value.
    notes
        Messages on the requirement, the ranges and the model's limits.
    """

    columns: Mapping[str, Array]
    designs: tuple[Design, ...]
    notes: tuple[Message, ...]

    @property
    def table(self) -> "pd.DataFrame":
        """The columns as a pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame(dict(self.columns))

    def __repr__(self) -> str:
        return summary(f"{type(self).__name__} of {counted(len(self.designs), 'design')}", ", ".join(self.columns))

    def plot(self, quantity: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each design's theory against frequency, with the requirement's limit.

        Parameters
        ----------
        quantity
            "se_db", "tau_s" or "q". The default is the first that there is. A single design also has its parts'
            "loss_share" and "leak_share".
        ax
            The matplotlib axes to draw on. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        from modestir.reports.notebook import plot_designs

        return plot_designs(self.designs, quantity, ax)


def predict(
    setups: Setup | Enclosure | PathLike | Sequence[Setup | Enclosure | PathLike],
    frequencies: Frequencies | None = None,
    *,
    vary: Mapping[str, Values] | None = None,
    by_part: bool = False,
    cavity: str | None = None,
    positions: float | None = None,
) -> Study:
    """The theory of one setup or of several, with the margin on its requirement and a band for its ranges.

    Parameters
    ----------
    setups
        A setup, its path or a model's `Enclosure`, or a list of them. With several, the column "setup" says which a row
        is of.
    frequencies
        In Hz, or like "5 GHz" or "1GHz:18GHz:69:log". The default is those of the setup.
    vary
        Values by path, like ``{"seam.width": "10mm:120mm:12"}``. Each path gets a column, in SI.
    by_part
        Whether to give a row for each part, with its cross section in m² and its shares of the loss and of the leak.
    cavity
        The name of the cavity. The default is the first.
    positions
        Adds the maximum among so many independent fields, in dB over the mean.

    Returns
    -------
    Study
        Its table has Q, τ in s and SE in dB, with a row for each design and frequency.
    """
    listed = [setups] if isinstance(setups, Setup | str | os.PathLike) or not isinstance(setups, Iterable) else setups
    given = [setup_of(each) if isinstance(each, Enclosure) else each for each in listed]
    if not isinstance(vary, Mapping | None):
        raise refusal("wrong_type", "vary must be a dict.", 'Write it like {"seam.width": "10mm:120mm:12"}.')
    if not given:
        raise refusal("no_setup", "there is no setup to predict.", "Give one.")
    designs, tables = [], []
    for source, label in zip(given, _labels(given), strict=True):
        with named(source) as setup:
            for changed, values, name in _varied(setup, vary or {}):
                name = ", ".join(filter(None, [label, name]))
                design = Design(changed, frequencies_for(changed, frequencies), name, cavity, positions)
                own = {"setup": label} | values if label else values
                columns = _by_part(design) if by_part else columns_of(design)
                size = columns["frequency_hz"].size
                tables.append({key: np.full(size, value) for key, value in own.items()} | columns)
                designs.append(design)
                _ = design.notes  # which may find a fault of this setup too
    return Study(_stacked(tables), tuple(designs), _notes(designs))


def of_designs(designs: Sequence[Design]) -> Study:
    """Their plain table."""
    return Study(_stacked([columns_of(design) for design in designs]), tuple(designs), _notes(list(designs)))


@contextmanager
def named(source: Setup | PathLike) -> Iterator[Setup]:
    """The setup. Whatever is found wrong with it then names its file."""
    if isinstance(source, Setup):
        yield source
        return
    if not isinstance(source, str | os.PathLike):
        raise refusal("not_a_setup", f"a {type(source).__name__} is no setup.", "Give a file's name or a Setup.")
    setup = load_setup(source)
    try:
        yield setup
    except ModestirError as error:
        raise error_at(Path(source), error) from None


def _labels(sources: list[Setup | PathLike]) -> list[str]:
    if len(sources) == 1:
        return [""]
    labels = [each.name if isinstance(each, Setup) else str(each) for each in sources]
    if all(labels) and len(set(labels)) == len(labels):
        return labels
    return [f"{number} {label}".strip() for number, label in enumerate(labels, start=1)]


def _varied(setup: Setup, vary: Mapping[str, Values]) -> Iterator[tuple[Setup, dict[str, Any], str]]:
    """Each combination of the values: its setup, the values in SI by path, and their words."""
    parameters = [Parameter.of(setup, path) for path in vary]
    values = [_values(parameter, setup, each) for parameter, each in zip(parameters, vary.values(), strict=True)]
    refuse_beyond("the number of designs in " + option("vary"), math.prod(map(len, values)), MAX_DESIGNS)
    for combination in product(*values):
        changed = setup
        for parameter, value in zip(parameters, combination, strict=True):
            changed = parameter.set_to(changed, value)
        words = [parameter.in_words(value) for parameter, value in zip(parameters, combination, strict=True)]
        yield changed, dict(zip(vary, combination, strict=True)), ", ".join(words)


def _values(parameter: Parameter, setup: Setup, values: Values) -> list[float]:
    if isinstance(values, str) and ":" in values:
        start, stop, points, is_logarithmic = range_parts(values, "10mm:120mm:12")
        refuse_beyond("the number of values in " + option("vary"), points, MAX_DESIGNS)
        found = spaced(parameter.read(setup, start), parameter.read(setup, stop), points, is_logarithmic=is_logarithmic)
        found = list(dict.fromkeys(round(each) if parameter.is_whole else float(f"{each:.15g}") for each in found))
    else:
        items = values.split(",") if isinstance(values, str) else np.atleast_1d(np.array(values, object)).tolist()
        found = [parameter.read(setup, item) for item in items]
    if not found:
        raise refusal("no_values", f"{parameter.path} is given no values.", "Write them like 10mm:120mm:12.")
    return found


def _by_part(design: Design) -> dict[str, Array]:
    shares = parts.shares(design.setup, design.frequency, design.cavity)
    names, *values = zip(*shares, strict=True)
    columns = {"frequency_hz": np.repeat(design.frequency, len(names)), "part": np.tile(names, design.frequency.size)}
    headings = ("cross_section_m2", "loss_share", "leak_share")
    return columns | {name: np.transpose(each).ravel() for name, each in zip(headings, values, strict=True)}


def _stacked(tables: list[dict[str, Array]]) -> dict[str, Array]:
    """NaN where a design lacks a column that another has."""
    names = dict.fromkeys(name for table in tables for name in table)
    return {
        name: np.concatenate([table.get(name, np.full(table["frequency_hz"].size, np.nan)) for table in tables])
        for name in names
    }


def _notes(designs: list[Design]) -> tuple[Message, ...]:
    """What holds for all is said once. Of the rest, each design gives its warnings and its margin."""
    shared = [note for note in designs[0].notes if all(note in other.notes for other in designs)]
    own = [
        note.about(design.name)
        for design in designs
        for note in design.notes
        if note not in shared and (note.level is Level.WARNING or note.code == MET)
    ]
    return (*shared, *own)
