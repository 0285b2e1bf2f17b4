"""What a session will do, worked out from the setup before any instrument is touched."""

from modestir._errors import ModestirError, refusal
from modestir._units import pretty
from modestir.acquisition.conditions import Conditions
from modestir.acquisition.procedures import PROCEDURES
from modestir.acquisition.steps.step import Step
from modestir.recording.store.series import MAX_READING_BYTES
from modestir.setup import Setup
from modestir.setup.bench import InstrumentsSection
from modestir.setup.commands import require_plain_move


class Plan(Conditions):
    """The conditions, with the steps of the setup's procedures in the order of measuring."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.procedures = [procedure for procedure in PROCEDURES if procedure.name in self.measurement.procedures]
        self.steps = self._steps()
        # The bench makes one source safe. The setup refuses procedures that cannot share it.
        (self.source,) = {step.source for step in self.steps}
        for role in {role for step in self.steps for role in step.stirrers}:
            if commands := self.stirrer(role).commands:
                try:
                    require_plain_move(commands)
                except ModestirError as error:
                    fact = f"instruments.{role}.commands." + error.message.fact
                    raise refusal(error.message.code, fact, error.message.advice) from None
        for step in self.steps:
            if step.reading_bytes > MAX_READING_BYTES:
                raise refusal(
                    "too_large",
                    f"one position of {step.kind} would take {pretty(step.reading_bytes, 'B', 2)}, and a recording "
                    f"holds {MAX_READING_BYTES >> 20} MiB for each.",
                    "Use fewer frequencies or samples.",
                )

    def _steps(self) -> list[Step]:
        """A kind of series that several procedures ask for, such as the noise, is recorded for the first."""
        in_order = sorted(self.procedures, key=lambda procedure: self.measurement.procedures.index(procedure.name))
        asked = [step for procedure in in_order for step in procedure.steps(self)]
        asked += [step for procedure in in_order for step in procedure.closing_steps(self)]
        by_key: dict[str, Step] = {}
        for step in asked:
            by_key.setdefault(step.key, step)
        return list(by_key.values())

    @property
    def roles(self) -> list[str]:
        """The instruments that are needed: the source, then the others in the order of the setup's sections."""
        others = {role for step in self.steps for role in step.roles} - {self.source}
        return [self.source, *sorted(others, key=list(InstrumentsSection.model_fields).index)]

    @property
    def readings(self) -> int:
        return sum(step.readings for step in self.steps)

    @property
    def seconds(self) -> float:
        return sum(step.seconds for step in self.steps)
