"""Whether a recording may be continued, and what it then holds as its setup."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from modestir._errors import refusal
from modestir._messages import Message, info, option
from modestir.acquisition.plan import Plan
from modestir.recording import Recording
from modestir.recording.store.metadata import Metadata, damaged_entry
from modestir.recording.store.series import StoredSetup
from modestir.recording.store.writing import Writer
from modestir.session.changes import DESCRIPTION, Change, changes_between, touching_readings, with_sections_of
from modestir.setup import Setup
from modestir.setup.document import to_toml
from modestir.setup.loading import restore_setup

_FIRST_SETUP = "first_setup"  # the entry that keeps the setup which a session began with, once it is replaced


@dataclass(frozen=True)
class EarlierSession:
    """What a recording says of itself, and the share of the plan's readings that it holds.

    `first` is the setup that it began with, and `changes` lead from the one that it holds to the plan's.
    """

    metadata: Metadata
    done: float
    first: Setup
    changes: tuple[Change, ...]

    def plan_to_simulate(self, plan: Plan) -> Plan:
        """Describing a chamber anew does not rebuild it, so the simulated one too stays as it was."""
        return Plan(with_sections_of(self.first, plan.setup, (*DESCRIPTION, "detector")))

    def adopt(self, setup: Setup, writer: Writer, log: Callable[[Message], None]) -> None:
        """Make the changed setup the recording's, so that results and reports follow it."""
        if self.changes:
            writer.replace_setup(setup.stored, **{_FIRST_SETUP: _without_files(self.first)})
            changes = "; ".join(map(str, self.changes))
            log(info("setup_changed", f"Resumed with changes that do not touch the readings: {changes}."))


def _without_files(setup: Setup) -> str:
    """Its text with the tables written out, for the files that it named are replaced with it."""
    data = setup.to_dict()
    data.get("report", {}).pop("logo", None)
    return to_toml(data)


def earlier_session(plan: Plan, path: Path, *, resume: bool, simulate: bool, seed: int | None) -> EarlierSession | None:
    """The session that is to be resumed. None if the recording is to be made anew."""
    if not path.exists():
        return None
    if not resume:
        advice = "Add " + option("resume") + ", or choose another name."
        raise refusal("exists", f"{path}: already exists, and is never overwritten.", advice)
    with Recording(path) as recording:
        metadata = Metadata.of(recording.meta, path)
        if not metadata.from_session or recording.setup is None:
            raise refusal("not_a_session", f"{path}: was imported from files, so there is no session to resume.")
        held = restore_setup(recording.setup)
        changes = _accepted_changes(held, plan, path, metadata)
        was_simulated = metadata.seed is not None
        if simulate != was_simulated or seed not in (None, metadata.seed):
            way = "without " + option("simulate")
            if was_simulated:
                way = "with " + option("simulate") + " " + option("seed", metadata.seed)
            raise refusal("begun_otherwise", f"{path}: was begun " + way + ".", "Resume it the same way.")
        readings = sum(len(recording.positions(series)) for series in recording.series)
        return EarlierSession(metadata, readings / plan.readings, _first_setup(recording) or held, tuple(changes))


def _accepted_changes(held: Setup, plan: Plan, path: Path, metadata: Metadata) -> list[Change]:
    changes = changes_between(held, plan.setup)
    if refused := touching_readings(changes, held, plan):
        fact = f"{path}: the setup has changed since this recording was begun ({'; '.join(refused)})."
        advice = "Undo the change, give the recording itself as the setup, or measure into a new file."
        raise refusal("setup_changed", fact, advice)
    if metadata.complete and (unused := [change.place for change in changes if not change.is_of_a_link]):
        advice = f"For the changes ({'; '.join(unused)}), give the new one to reduce or report with " + option("setup")
        raise refusal("already_complete", f"{path}: is complete, and keeps its setup.", advice + ".")
    return changes


def _first_setup(recording: Recording) -> Setup | None:
    if _FIRST_SETUP not in recording.meta:
        return None
    text = recording.meta[_FIRST_SETUP]
    if not isinstance(text, str):
        raise damaged_entry(recording.path, _FIRST_SETUP)
    return restore_setup(StoredSetup(text), f"the first setup in {recording.path}")
