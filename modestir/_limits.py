"""The most that a setup or an option may count or list. Each lies far beyond any real use; docs/setup.md has them."""

from numbers import Real

from modestir._errors import refusal
from modestir._messages import option

MAX_COUNT = 10**9  # of like things or positions; an analyser takes days for so many readings
MAX_SEED = 2**128 - 1  # the random generator has no more states to start from
MAX_PORT = 999  # switch matrices end at a few hundred
MAX_FREQUENCIES = 1_000_001  # also the rows of a table: ten times the longest sweep of an analyser
MAX_CAVITIES = 100  # their balance is a square matrix at each frequency
MAX_LAYERS = 100  # each adds a recursion over all orders of a sphere, or all angles of a surface
MAX_ENTRIES = 1000  # of any other list; each is computed, sent or printed on its own


def refuse_beyond(name: str, value: float | None, most: int) -> None:
    """Raise if the option `name` is past its limit. The value may have hundreds of digits, and is not repeated."""
    if not isinstance(value, int | float | Real | None):
        raise refusal("wrong_type", name + f" cannot be a {type(value).__name__}.", "Give a number.")
    if value is not None and value > most:
        raise refusal("past_limit", name + f" is past the limit of {most:,}.", "Give a smaller number.")


def require_seed(seed: int | None) -> None:
    if seed is not None and not 0 <= seed <= MAX_SEED:
        raise refusal("past_limit", option("seed") + " must be from 0 to 2^128 - 1.", "Give a small whole number.")
