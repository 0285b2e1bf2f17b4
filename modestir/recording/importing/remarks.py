"""The notes and warnings of a run's files, each said once."""

from collections.abc import Iterable

from modestir._messages import Level, Message, info, joined
from modestir.recording.formats.contents import READ_AS
from modestir.recording.store.log import Event


class Remarks:
    """Messages in the order in which they first came, with the files that each is about."""

    def __init__(self) -> None:
        self._files_of: dict[Message, list[str]] = {}
        self._files = 0

    def add(self, file: str, messages: Iterable[Message]) -> None:
        """Call it once for each file, also for one without remarks."""
        self._files += 1
        for message in dict.fromkeys(messages):
            self._files_of.setdefault(message, []).append(file)

    def messages(self, pooling: list[Message]) -> list[Message]:
        """The warnings, then one note for how all files were read and pooled, then the other notes."""
        said: list[Message] = []
        routine = list(pooling)
        for message, files in self._files_of.items():
            is_plain_note = message.level is Level.INFO and not message.advice and message.code != Event.PROBE_REFUSED
            if len(files) == self._files:
                (routine if is_plain_note and self._files > 1 else said).append(message)
                continue
            placed = message.about(files[0] if len(files) == 1 else f"{files[0]} and {len(files) - 1} more")
            # A length or an encoding may differ from file to file, and changes no reading.
            said.append(placed.at_level(Level.DETAIL) if message.code == READ_AS else placed)
        if routine:
            said.insert(0, info("how_read", joined(routine)))
        return sorted(said, key=lambda message: message.level is not Level.WARNING)
