"""What a reduction returns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd

from modestir import _html
from modestir._arrays import Array
from modestir._messages import Level, Message, info, warning
from modestir._overwriting import InputFiles
from modestir._units import pretty
from modestir.model.overlap import MeasuringAntennas
from modestir.reduction import budget
from modestir.reduction.decay.result import DecayFit
from modestir.reduction.flags import Flag, flag_message, spoiled
from modestir.reduction.provenance import Provenance
from modestir.reduction.statistics.intervals import Interval
from modestir.reduction.unloading import stated_antennas
from modestir.setup import Setup
from modestir.setup.bench import Input

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIMULATED_NOTE = info("simulated", "Simulated data, not a measurement.")
INCOMPLETE_NOTE = warning(
    "incomplete", "The recording is incomplete: these results rest on the positions measured so far."
)
RESULTS = ("q_loss", "tau_s", "q_decay", "q_unloaded", "se_db", "efficiency")
_ORDER = ("source", "frequency_hz", *(name + end for name in RESULTS for end in ("", "_low", "_high")), "flags")
_OF_VALIDATION = (
    *("source", "frequency_hz", "sigma_x_db", "sigma_y_db", "sigma_z_db", "sigma_db", "limit_db", "uniform"),
    *("field_per_root_watt", "avf", "insertion_loss", "flags"),
)


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """The contract's columns first; a column that the data cannot give is left out."""
    kept = [name for name in table.columns if table[name].notna().any()]
    order = _ORDER
    if "field_per_root_watt" in kept or "avf" in kept:
        order = _OF_VALIDATION
    elif "radiated_w" in kept:
        order = ()
    return table[[name for name in order if name in kept] + [name for name in kept if name not in order]]


def interval_columns(name: str, interval: Interval) -> dict[str, Array]:
    return {name: interval.value, f"{name}_low": interval.low, f"{name}_high": interval.high}


def interval_of(table: pd.DataFrame, name: str) -> Interval:
    """A result of a table. Its limits are NaN where it has none."""
    return Interval(*table.reindex(columns=[name, f"{name}_low", f"{name}_high"]).to_numpy(float).T)


@dataclass(frozen=True, eq=False)
class Result:
    """One measurement, reduced.

    Attributes
    ----------
    name
        That of its file or folder.
    table
        A DataFrame with a row for each frequency. Columns such as "q_loss", "tau_s" and "se_db" end in their unit.
        Those that end in "_low" and "_high" bound the 95 % interval, and "flags" names any doubts.
    setup
        The setup that it was reduced with, or None.
    notes
        Messages on how it was read and reduced.
    corrections
        Each correction that was applied, in words.
    decays
        Pairs of a frequency in Hz and its `DecayFit`.
    samples
        Some frequencies in Hz and the power by position at each, to judge the stirring, or None.
    record
        What the recording says of itself.
    sources
        The name, SHA-256 and status of each file that it came from.
    empty
        The result of the empty run that it was set against, or None.
    """

    name: str
    table: pd.DataFrame
    setup: Setup | None = None
    notes: tuple[Message, ...] = ()
    corrections: tuple[str, ...] = ()
    decays: tuple[tuple[float, DecayFit], ...] = field(default=(), repr=False)
    samples: tuple[Array, Array] | None = field(default=None, repr=False)
    record: Mapping[str, Any] = field(default_factory=dict, repr=False)
    sources: tuple[tuple[str, str | None, str], ...] = field(default=(), repr=False)
    empty: "Result | None" = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(map(Message.of, self.notes)))  # a user's program may give plain text
        if self.record.get("simulated"):  # so that a decay's own plot says so
            object.__setattr__(self, "decays", tuple((f, replace(fit, simulated=True)) for f, fit in self.decays))

    @property
    def simulated(self) -> bool:
        """Whether it rests on simulated data."""
        return Provenance.of(self.record).recording.simulated

    @property
    def complete(self) -> bool:
        """Whether its session or import ran to the end."""
        return Provenance.of(self.record).recording.complete

    @property
    def warnings(self) -> tuple[Message, ...]:
        """For each flag that was raised: its code, where, what it means and what to do."""
        return tuple(flag_message(flag, _where(self.table, rows)) for flag, rows in _raised(self.table).items())

    def __repr__(self) -> str:
        return f"<Result {self.name!r}: {_in_brief(self.table, simulated=self.simulated)}>"

    def _repr_html_(self) -> str:
        title = f"{self.name} (simulated data)" if self.simulated else self.name
        return _html.joined([_html.heading(title), _html.table(self.table), *_remarks([self], named=False)])

    def plot(self, quantity: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw one quantity against frequency, with its 95 % interval and the setup's theory.

        Parameters
        ----------
        quantity
            A column, such as "q_loss", "tau_s" or "se_db". The default is the first that there is.
        ax
            The matplotlib axes to draw on. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        from modestir.reports.notebook import plot_results

        return plot_results([self], quantity, ax)


def amended(result: Result, *notes: Message, **provenance: Any) -> Result:
    """Returns the result with these `notes` added, and with those fields of its `Provenance` replaced."""
    record = replace(Provenance.of(result.record), **provenance).as_record()
    return replace(result, notes=tuple(dict.fromkeys([*result.notes, *notes])), record=record)


def as_simulated(result: Result) -> Result:
    """Returns the result marked as simulated, as it is if any run that it rests on was."""
    meta = {**Provenance.of(result.record).meta, "simulated": True}
    return amended(replace(result, table=result.table.assign(simulated=True)), meta=meta)


def stated_uncertainty(result: Result, name: str, inputs: Collection[Input] = get_args(Input)) -> Array:
    """The relative standard uncertainty that the setup's `inputs` have added to each row of a result."""
    standard = np.zeros(len(result.table))
    if result.setup is None or name not in result.table or Provenance.of(result.record).is_given:
        return standard
    rows = result.table[name].notna().to_numpy()
    sensitivities = {each: power for each, power in budget.SENSITIVITIES[name].items() if each in inputs}
    standard[rows] = budget.combined(result.setup, sensitivities, frequencies_of(result.table)[rows])
    return standard


def antennas_of(result: Result, setup: Setup, frequency: Array) -> MeasuringAntennas:
    """Those that measured it, at any frequencies in its range."""
    known = Provenance.of(result.record).antennas
    return known.at(frequency) if known else stated_antennas(setup, frequency)


def frequencies_of(table: pd.DataFrame) -> Array:
    """For each row; NaN where the data does not give it."""
    return table["frequency_hz"].to_numpy() if "frequency_hz" in table else np.full(len(table), np.nan)


def _in_brief(table: pd.DataFrame, *, simulated: bool) -> str:
    names = [name for name in (*RESULTS, "absorption_m2", "sigma_db", "avf", "radiated_w") if name in table]
    rows = "1 row" if len(table) == 1 else f"{len(table)} rows"
    parts = [f"{', '.join(names) or 'no values'} in {rows}"]
    if flags := _raised(table):
        parts.append(f"flagged {', '.join(flags)}")
    if simulated:
        parts.append("simulated")
    return "; ".join(parts)


def notes_and_warnings(result: Result) -> tuple[list[Message], list[Message]]:
    """Returns its notes and the messages of its flags, split into information and what is to be acted on."""
    said = (*result.notes, *result.warnings)
    acted_on = (Level.WARNING, Level.ERROR)
    return [each for each in said if each.level not in acted_on], [each for each in said if each.level in acted_on]


def _remarks(results: Sequence[Result], *, named: bool) -> list[str]:
    """The warnings and the notes, as HTML."""
    warnings: list[str] = []
    notes: list[str] = []
    for result in results:
        name = f"{result.name}: " if named else ""
        own_notes, own_warnings = notes_and_warnings(result)
        warnings += [name + line for line in own_warnings]
        notes += [name + line for line in own_notes]
    return [_html.bullets("Warnings", warnings), _html.bullets("Notes", notes)]


def flags_of(table: pd.DataFrame) -> dict[Flag, Array]:
    """The `flags` column, as the rows in which each flag is raised."""
    texts, row_of = np.unique(table["flags"].to_numpy(str), return_inverse=True)
    return {flag: np.array([flag in text.split(";") for text in texts], bool)[row_of] for flag in Flag}


def _raised(table: pd.DataFrame) -> dict[Flag, Array]:
    return {flag: rows for flag, rows in flags_of(table).items() if rows.any()} if "flags" in table else {}


def _where(table: pd.DataFrame, raised: Array) -> str:
    if "frequency_hz" not in table:
        return ""
    frequency = frequencies_of(table)
    first, last = (pretty(value, "Hz") for value in frequency[raised][[0, -1]])
    if raised.sum() == 1:
        return f"at {first}"
    count = "all" if raised.all() else f"{raised.sum()} of"
    return f"at {count} {raised.size} frequencies, {first} to {last}"


def usable(table: pd.DataFrame, name: str) -> Array:
    """The rows in which a result may be set against the theory."""
    if name not in table or "frequency_hz" not in table:
        return np.zeros(len(table), bool)
    rows = np.isfinite(table[name].to_numpy()) & np.isfinite(table["frequency_hz"].to_numpy())
    return np.asarray(rows & ~spoiled(flags_of(table), name, len(table)))


@dataclass(frozen=True, eq=False)
class Reduction:
    """The results of one or more measurements, as `reduce` and `validate` return them.

    Attributes
    ----------
    results
        A `Result` for each measurement that could be reduced.
    failures
        A message for each that could not.
    """

    results: tuple[Result, ...]
    failures: tuple[Message, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "failures", tuple(Message.of(text, Level.ERROR) for text in self.failures))

    @property
    def table(self) -> pd.DataFrame:
        """All results, one row for each frequency. With several inputs, `source` says which a row is from."""
        if len(self.results) + len(self.failures) == 1:
            return self.results[0].table.copy()
        tables = [result.table.assign(source=result.name) for result in self.results]
        if any(result.simulated for result in self.results):
            tables = [result.table.assign(source=result.name, simulated=result.simulated) for result in self.results]
        return in_order(pd.concat(tables, ignore_index=True))

    def __repr__(self) -> str:
        parts = ["1 result" if len(self.results) == 1 else f"{len(self.results)} results"]
        if self.results:
            parts.append(_in_brief(self.table, simulated=any(result.simulated for result in self.results)))
        if self.failures:
            parts.append(f"{len(self.failures)} failed")
        return f"<Reduction: {'; '.join(parts)}>"

    def _repr_html_(self) -> str:
        parts = [_html.heading("Simulated data")] if any(result.simulated for result in self.results) else []
        if self.results:
            parts.append(_html.table(self.table))
        parts.append(_html.bullets("Failures", self.failures))
        return _html.joined([*parts, *_remarks(self.results, named=len(self.results) > 1)])

    def plot(self, quantity: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw one quantity of all results against frequency, with 95 % intervals and the setup's theory.

        Parameters
        ----------
        quantity
            A column, such as "q_loss", "tau_s" or "se_db". The default is the first that there is.
        ax
            The matplotlib axes to draw on. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        from modestir.reports.notebook import plot_results

        return plot_results(self.results, quantity, ax)


def inputs_behind(reduction: Reduction) -> InputFiles:
    """The files that its results and their setups came from."""
    # The results of one call share their inputs, which may be very many.
    shared = {id(files): files for files in (Provenance.of(result.record).inputs for result in reduction.results)}
    inputs = InputFiles()
    for files in shared.values():
        inputs |= files
    for origin in {result.setup.stored.origin for result in reduction.results if result.setup}:
        inputs |= origin
    return inputs
