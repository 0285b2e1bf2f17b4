"""The notes and warnings of a run's files, each said once."""

from collections.abc import Iterable


class Remarks:
    """Sentences in the order in which they first came, with the files that each is about."""

    def __init__(self) -> None:
        self._files_of: dict[str, list[str]] = {}
        self._files = 0

    def add(self, file: str, sentences: Iterable[str]) -> None:
        """Call it once for each file, also for one without remarks."""
        self._files += 1
        for sentence in dict.fromkeys(sentences):
            self._files_of.setdefault(sentence, []).append(file)

    def sentences(self) -> list[str]:
        """One that does not hold for all files says for which."""
        return [self._with_files(sentence, files) for sentence, files in self._files_of.items()]

    def _with_files(self, sentence: str, files: list[str]) -> str:
        if len(files) == self._files:
            return sentence
        if len(files) == 1:
            return f"{files[0]}: {sentence}"
        return f"{files[0]} and {len(files) - 1} more: {sentence}"
