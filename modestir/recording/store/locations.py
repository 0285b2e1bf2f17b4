"""Where the antenna or the field probe stood at each position of a series."""

from typing import TYPE_CHECKING

from modestir.recording.store.metadata import damaged_entry
from modestir.recording.store.series import Details, Kind, Series

if TYPE_CHECKING:
    from modestir.recording.store.reading import Recording

AXES = ("ex", "ey", "ez")  # channels, in V/m whatever the unit of the powers beside them
_BETWEEN = "; "


def locations_of(recording: "Recording", series: Series) -> list[str]:
    """The location of each position, or empty text where it has none."""
    positions = recording.positions(series)
    details = Details.of(series)
    if details.location is not None:
        return [str(details.location)] * len(positions)
    if details.locations is not None:
        try:
            return [str(details.locations[position.number]) for position in positions]
        except (LookupError, TypeError):
            raise damaged_entry(recording.path, "locations") from None
    # Releases up to 0.1 stored a location only as the start of a label.
    between = _BETWEEN if series.kind == Kind.FIELD else ", "
    return [position.label.rpartition(between)[0] for position in positions]


def label_at(location: str, step: str) -> str:
    """The label of a probe's reading, for people to read."""
    return f"{location}{_BETWEEN}{step}"
