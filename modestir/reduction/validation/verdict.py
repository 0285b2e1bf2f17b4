"""What a validation finds over all its frequencies, as a typed value. `Result.record` holds it as a plain mapping."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from modestir._messages import Message


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """`met` is None where there is no verdict on uniformity, and `findings` then say why.

    `maxima` are by axis, location and frequency, in V/m for 1 W. `receive_gain_db` is from the receiving antenna to the
    receiver. `tuner` has the columns of a separate check of the tuner.
    """

    met: bool | None = None
    lowest_usable: float | None = None
    findings: Sequence[Message] = ()
    locations: Sequence[str] = ()
    frequency: Sequence[float] = ()
    maxima: Sequence[Sequence[Sequence[float]]] = ()
    receive_gain_db: Sequence[float] = ()
    tuner: Mapping[str, Sequence[float]] = field(default_factory=dict)

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> Self | None:
        """Returns the one in a `Result.record`, if that is of a validation."""
        if not (stored := record.get("validation")):
            return None
        return cls(**{**stored, "findings": [Message.of(text) for text in stored.get("findings", ())]})
