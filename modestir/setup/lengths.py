"""The lists of a setup against their limits, before anything is built from them."""

from collections.abc import Iterator
from typing import Any

from modestir._limits import MAX_CAVITIES, MAX_ENTRIES, MAX_FREQUENCIES, MAX_LAYERS
from modestir._messages import Message, problem

Place = tuple[str | int, ...]
_LIMITS = {"cavity": MAX_CAVITIES, "layers": MAX_LAYERS, "frequencies": MAX_FREQUENCIES}
_DEEPEST = 6  # keys and indices; no list of a setup lies deeper


def overlong_lists(value: Any, place: Place = ()) -> Iterator[tuple[Place, Message]]:
    """The place of each list that is too long in a setup's plain `value`, and the error that says so."""
    if len(place) > _DEEPEST:
        return
    if isinstance(value, dict):
        for key, item in value.items():
            yield from overlong_lists(item, (*place, str(key).strip().lower()))
    elif isinstance(value, list) and value:
        is_table = isinstance(value[0], list)
        most = _LIMITS.get(str(place[-1]), MAX_FREQUENCIES if is_table else MAX_ENTRIES)
        if len(value) > most:
            fact = f"{len(value):,} entries are past the limit of {most:,}."
            yield place, problem("past_limit", fact, "List fewer.")
        elif isinstance(value[0], dict):
            for index, item in enumerate(value):
                yield from overlong_lists(item, (*place, index))
