"""The values that a setup gives as ranges, and seeded draws of them."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from modestir.setup import Setup
from modestir.setup.fields import Range, Section

_DRAWS = 64  # each range is cut into so many like parts, and every part is drawn from once
_SEED = 0


class Unknown(NamedTuple):
    path: str  # for `Setup.with_value`
    name: str  # the same, with a part's name in place of its index
    ends: Range


def unknowns_of(setup: Setup) -> list[Unknown]:
    return list(_among(setup, "", ""))


def _among(section: Section, path: str, name: str) -> Iterator[Unknown]:
    for key, ends in section.ranges().items():
        yield Unknown(path + key, name + key, ends)
    for key, value in vars(section).items():
        if isinstance(value, Section):
            yield from _among(value, f"{path}{key}.", f"{name}{key}.")
        elif isinstance(value, tuple) and value and isinstance(value[0], Section):
            for index, item in enumerate(value):
                by_index = f"{name}{key}.{index}" if value[1:] else name + key
                own = item.name if "name" in item.model_fields_set and item.name else by_index
                yield from _among(item, f"{path}{key}.{index}.", f"{own}.")


def with_shares(setup: Setup, shares: Mapping[Unknown, float]) -> Setup:
    """With each of these unknowns so far from its low end, at 0, to its high end, at 1."""
    for unknown, share in shares.items():
        setup = setup.with_value(unknown.path, unknown.ends.at(share))
    return setup


def draws(setup: Setup) -> list[Setup]:
    """A Latin hypercube, the same each time. Empty if the setup has no range."""
    unknowns = unknowns_of(setup)
    rng = np.random.default_rng(_SEED)
    shares = np.transpose([(rng.permutation(_DRAWS) + 0.5) / _DRAWS for _ in unknowns])
    return [with_shares(setup, dict(zip(unknowns, row.tolist(), strict=True))) for row in shares]
