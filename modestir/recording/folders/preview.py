"""A look into a file, where its name is not enough to place it."""

from dataclasses import dataclass, field

from modestir._errors import ModestirError
from modestir.recording.folders.names import Member
from modestir.recording.options import ReadOptions
from modestir.recording.tables.files import read_file
from modestir.recording.tables.interpreting import readings_of
from modestir.recording.tables.readings import Readings


@dataclass(frozen=True)
class Preview:
    """The readings, or why there are none. The error is not raised: the import reports it, or skips the file."""

    readings: list[Readings] = field(default_factory=list)
    error: ModestirError | None = None


def preview(member: Member, options: ReadOptions) -> Preview:
    try:
        return Preview(readings_of(read_file(member.path, options), options, member.frequency, member.side))
    except ModestirError as error:
        return Preview(error=error)
