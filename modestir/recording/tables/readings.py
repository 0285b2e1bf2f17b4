"""What a file gives to a recording."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from modestir._arrays import Array
from modestir._messages import Message
from modestir.recording.store.series import Position, Series
from modestir.recording.store.traits import traits_of


@dataclass(frozen=True, eq=False)
class Readings:
    """One file's part of a series. `data` has the shape (position, channel, frequency, sample)."""

    series: Series
    data: Array
    positions: list[Position] = field(default_factory=list)  # empty if the file is one position and does not name it
    used: Mapping[str, list[str]] = field(default_factory=dict)  # the headings of the columns, by role
    notes: tuple[Message, ...] = ()
    locations: list[str] = field(default_factory=list)  # of each position; empty if its rows name no positions

    @property
    def is_whole(self) -> bool:
        """Whether the file is a measurement by itself, and not one position of one."""
        return len(self.data) > 1 or traits_of(self.series).is_reduced
