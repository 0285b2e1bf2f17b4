"""One recording to one result. A live session and an offline reprocessing run the same measurements."""

import ctypes
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from modestir._errors import ModestirError
from modestir._messages import Level, Message, info, joined, option, problem
from modestir._running import RunningResult
from modestir.recording import Recording
from modestir.recording.store.series import Kind
from modestir.recording.store.shortfalls import shortfalls_of
from modestir.reduction.combining import completed
from modestir.reduction.corrections import Cause, doubts_on_efficiency
from modestir.reduction.flags import flag_texts
from modestir.reduction.measurements import MEASUREMENTS
from modestir.reduction.outcome import Outcome
from modestir.reduction.provenance import Provenance, provenance_of, with_levels
from modestir.reduction.readings.recorded import session_setup
from modestir.reduction.results import INCOMPLETE_NOTE, SIMULATED_NOTE, Result, in_order, interval_columns
from modestir.reduction.settings import Settings
from modestir.reduction.unloading import KnownAntennas
from modestir.setup import Setup
from modestir.setup.loading import restore_setup, with_validation

_SWITCHES = {"uniform", "usable"}  # columns that are true, false, or empty for no verdict
_OF_VALIDATION = {"probe", "validation"}  # sections of the setup
_NOTHING_YET = problem(
    "nothing_measured",
    "it holds no complete measurement yet.",
    "If the session was cut short, continue it with " + option("resume") + ".",
)


def reduce_recording(path: Path, name: str, settings: Settings, *, fresh: bool = False) -> Result:
    """Returns the recording's result. A `fresh` one has just been imported, and can have lost nothing."""
    if fresh:
        _release_freed_memory()
    with Recording(path) as recording:
        shortfalls = () if fresh else shortfalls_of(recording)
        provenance = provenance_of(recording, settings, shortfalls)
        setup, kept = _setup_for(recording, name, settings)
        settings = replace(settings, given_setup=_with_sessions_path(setup or Setup(), recording))
        try:
            outcomes = [outcome for measurement in MEASUREMENTS for outcome in measurement.reduce(recording, settings)]
            if not (measured := [outcome for outcome in outcomes if outcome.results]):
                lacking = next((outcome.lacking for outcome in outcomes if outcome.lacking), _NOTHING_YET)
                raise ModestirError(lacking.at_level(Level.ERROR))
            whole = completed(measured, settings.setup)
        except ModestirError as error:
            raise ModestirError(_failure(error.message, shortfalls, path).about(name)) from None
        table = _table(whole)
        if recording.simulated:
            table["simulated"] = True
        verdict = next((outcome.verdict for outcome in outcomes if outcome.verdict), None)
        antennas = KnownAntennas.of(whole.antennas, whole.frequency) if whole.antennas else None
        corrections = [correction.description for outcome in outcomes for correction in outcome.corrections]
        is_divided = any(each.cause is Cause.EFFICIENCY for outcome in outcomes for each in outcome.corrections)
        doubts = doubts_on_efficiency(settings.setup) if is_divided else []
        return Result(
            name,
            table,
            settings.setup if setup else None,
            notes=(*_notes(recording, provenance, [*outcomes, whole]), *kept, *doubts),
            corrections=tuple(dict.fromkeys(corrections)),
            decays=tuple(decay for outcome in outcomes for decay in outcome.decays),
            samples=next((outcome.samples for outcome in outcomes if outcome.samples), None),
            record=with_levels(
                replace(provenance, verdict=verdict, antennas=antennas), recording, outcomes
            ).as_record(),
            sources=tuple(recording.sources),
        )


def _release_freed_memory() -> None:
    """glibc keeps what each of an import's threads has freed, some 30 MB, where no other thread can use it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))


def _setup_for(recording: Recording, name: str, settings: Settings) -> tuple[Setup | None, list[Message]]:
    """Returns the given setup or else the recording's own, and notes on what the first took from the second."""
    setup = None if settings.given_setup is None else settings.setup
    kept: list[Message] = []
    if setup is None and recording.setup:
        setup = restore_setup(recording.setup, f"the setup in {name}")
    elif setup and (settings.validation is not None or recording.find(Kind.FIELD)):
        setup, kept = _with_stored_sections(setup, recording)
    if settings.validation is not None:
        setup = with_validation(setup or Setup(), settings.validation)
    return setup, kept


def _failure(error: Message, shortfalls: tuple[Message, ...], path: Path) -> Message:
    """Returns the error after the `shortfalls` that may explain it, and without the `path` of a scratch recording."""
    fact = error.fact.removeprefix(f"{path}: ") if str(path) in error.fact else error.fact
    advice = dict.fromkeys(each.advice for each in (*shortfalls, error))
    return problem(error.code, joined([*(each.fact for each in shortfalls), fact]), joined(advice))


def _with_sessions_path(setup: Setup, recording: Recording) -> Setup:
    """A setup that is given later and says nothing of the path does not take the amplifier off the bench."""
    if "path" in setup.model_fields_set or (own := session_setup(recording)) is None:
        return setup
    return setup.model_copy(update={"path": own.path}) if "path" in own.model_fields_set else setup


def _with_stored_sections(setup: Setup, recording: Recording) -> tuple[Setup, list[Message]]:
    """A setup that is given later does not take away the probe's certificate or the rules. Returns notes too."""
    if not recording.setup or setup.model_fields_set >= _OF_VALIDATION:
        return setup, []
    try:
        stored = restore_setup(recording.setup)
    except ModestirError:  # the setup that was given serves in its place
        return setup, []
    names = sorted(_OF_VALIDATION & stored.model_fields_set - setup.model_fields_set)
    notes = [info("section_kept", f"The {name} section of the recording's own setup was kept.") for name in names]
    return setup.model_copy(update={name: getattr(stored, name) for name in names}), notes


def _table(whole: Outcome) -> pd.DataFrame:
    columns = {"frequency_hz": whole.frequency}
    for name, interval in whole.results.items():
        columns |= interval_columns(name, interval)
    table = pd.DataFrame({**columns, "flags": flag_texts(whole.flags, whole.frequency.size), **whole.extras})
    for name in _SWITCHES & set(table.columns):
        table[name] = table[name].map({1.0: True, 0.0: False}).astype(object).where(table[name].notna(), None)
    return in_order(table)


def _notes(recording: Recording, provenance: Provenance, outcomes: Sequence[Outcome]) -> tuple[Message, ...]:
    notes = []
    if recording.simulated:
        notes.append(SIMULATED_NOTE)
    if not recording.complete:
        notes.append(INCOMPLETE_NOTE)
    notes += provenance.notes
    notes += [note for outcome in outcomes for note in outcome.notes]
    notes += [outcome.lacking for outcome in outcomes if outcome.lacking]
    return tuple(dict.fromkeys(notes))


def running_result(path: Path, setup: Setup, kind: str, *, glance: bool = False) -> RunningResult | None:
    """`kind` is the series that is being measured. None while there is nothing to show.

    Its interval is the statistical one, because more positions shrink no other part.
    A `glance`, for the display, has a cost that does not grow overnight.
    """
    settings = Settings(setup, glance=glance)
    with Recording(path) as recording:
        for measurement in MEASUREMENTS:
            if (running := measurement.running.get(Kind(kind))) and recording.find(kind):
                return running(recording, settings)
    return None
