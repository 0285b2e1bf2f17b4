"""The root of every error that a user can mend."""

from collections.abc import Iterable
from difflib import get_close_matches

from modestir._messages import Level, Message, problem


class ModestirError(ValueError):
    """A mistake that the user can mend. It is a ValueError, and its text says what to do."""

    @property
    def message(self) -> Message:
        """The text, with its `code`, its `level`, the `fact` and the `advice`. Decide by the code, not the words."""
        text = self.args[0] if len(self.args) == 1 else None
        return Message.of(text if isinstance(text, str) else str(self), Level.ERROR)


def refusal(code: str, fact: str, advice: str = "") -> ModestirError:
    return ModestirError(problem(code, fact, advice))


def unreadable(path: object, error: OSError) -> ModestirError:
    return refusal("unreadable", f"{path}: cannot be read ({error.strerror}).")


def missing_extra(fact: str, extra: str) -> ModestirError:
    return refusal("missing_extra", fact, f'In Modestir\'s folder, run: pip install ".[{extra}]"')


def error_at(place: object, error: ModestirError) -> ModestirError:
    """The same error, with `place:` in front."""
    return ModestirError(error.message.about(str(place)))


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that names the known word nearest to `word`, or all of them if none is near."""
    words = list(known)
    nearest = get_close_matches(word.lower(), words, n=1, cutoff=0.5)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(words)}."
