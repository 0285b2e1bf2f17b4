"""`validate`, and the radiated power that a validation makes known."""

import numpy as np
import pandas as pd

from modestir._errors import ModestirError, error_at, refusal
from modestir._messages import option
from modestir.recording import ReadOptions, Recording
from modestir.recording.folders.grouping import Inputs
from modestir.reduction.batch import reduce_inputs, with_recording_of
from modestir.reduction.emission import radiated
from modestir.reduction.provenance import Provenance, provenance_of
from modestir.reduction.results import SIMULATED_NOTE, Reduction, Result, as_simulated
from modestir.reduction.settings import AnySetup, Settings


def validate(
    inputs: Inputs,
    *,
    setup: AnySetup | None = None,
    rules: str | None = None,
    empty: Inputs | None = None,
    field: float | None = None,
    pulse_width: float | None = None,
    options: ReadOptions | None = None,
) -> Reduction:
    """A chamber's uniformity and factors, from a field probe's readings with the forward and the received power.

    Parameters
    ----------
    rules : "iec-61000-4-21" or "mil-std-461g"
    empty : the empty chamber's validation, or its title among the measurements of `inputs`; adds the loading factor
    field : V/m, for which the forward power is wanted
    pulse_width : s, against which the time constant is set

    These replace the keys of the setup's [validation]. The other keywords are those of `reduce`.
    """
    keys = {"rules": rules, "field": field, "pulse_width": pulse_width}
    return reduce_inputs(inputs, Settings(setup, empty=empty, options=options, validation=keys))


def radiated_power(emission: Inputs, chamber: Reduction | Result, *, options: ReadOptions | None = None) -> Result:
    """An emitter's total radiated power and its field, from received powers by frequency and tuner step.

    `chamber` is what `validate` gave with the emitter in place and switched off. Its setup gives the distance.
    """
    if isinstance(chamber, Reduction):
        if len(chamber.results) != 1:
            raise refusal(
                "several_validations",
                "an emission needs one validation, and these are several.",
                "Take one with " + option("measurement") + ".",
            )
        chamber = chamber.results[0]
    validation = chamber

    def reduced(recording: Recording, name: str) -> Result:
        try:
            table, notes = radiated(recording, validation)
        except ModestirError as error:
            raise error_at(name, error) from None
        provenance = provenance_of(recording, Settings())
        simulated = recording.simulated or validation.simulated
        said = (*([SIMULATED_NOTE] if simulated else []), *provenance.notes, *notes)
        result = Result(
            name, table, validation.setup, said, record=provenance.as_record(), sources=tuple(recording.sources)
        )
        return as_simulated(result) if simulated else result

    return with_recording_of(emission, options or ReadOptions(), reduced)


def maxima_table(reduction: Reduction) -> pd.DataFrame:
    """The normalised maxima in V/m for 1 W, with a row for each frequency and location."""
    tables = []
    for result in reduction.results:
        verdict = Provenance.of(result.record).verdict
        if verdict is None or not verdict.maxima:
            raise refusal("no_probe", f"{result.name}: it has no readings of a probe, and so no maxima.")
        columns: dict[str, object] = {"source": result.name} if len(reduction.results) > 1 else {}
        columns["frequency_hz"] = np.repeat(verdict.frequency, len(verdict.locations))
        columns["location"] = np.tile(verdict.locations, len(verdict.frequency))
        for axis, maxima in zip("xyz", verdict.maxima, strict=True):
            columns[f"field_{axis}_per_root_watt"] = np.ravel(maxima, order="F")
        table = pd.DataFrame(columns)
        tables.append(table.dropna().assign(simulated=True) if result.simulated else table.dropna())
    return pd.concat(tables, ignore_index=True)
