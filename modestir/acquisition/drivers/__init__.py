"""The drivers: ours, and those that other packages register under the entry point "modestir.drivers"."""

import re
from collections.abc import Iterable
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from modestir._errors import refusal, suggest
from modestir.acquisition.drivers import (
    analysers,
    generators,
    network_analysers,
    oscilloscopes,
    power_meters,
    probes,
    stirrers,
    templates,
)

BUILT_IN = (
    *generators.DRIVERS,
    *analysers.DRIVERS,
    *power_meters.DRIVERS,
    *oscilloscopes.DRIVERS,
    *network_analysers.DRIVERS,
    *probes.DRIVERS,
    *stirrers.DRIVERS,
    *templates.DRIVERS,
)
_SAME_AS = {"forward": "analyser", "reflected": "analyser", "outer_stirrer": "stirrer"}


def kind_of(role: str) -> str:
    """The role that a driver declares for a place on the bench."""
    return _SAME_AS.get(role, role)


@cache
def _added() -> tuple[Any, ...]:
    found = []
    for point in entry_points(group="modestir.drivers"):
        try:
            driver = point.load()
            _ = driver.name, driver.role, driver.models
        except Exception as error:  # whatever another package does at import
            fact = f"the driver '{point.value}' cannot be loaded ({error!r})."
            raise refusal("driver_not_loaded", fact, "Mend or uninstall it.") from error
        found.append(driver)
    return tuple(found)


def drivers_for(role: str) -> dict[str, Any]:
    """By name. Added drivers come first, so that one can take over a model from ours."""
    found: dict[str, Any] = {}
    for driver in (*_added(), *BUILT_IN):
        if driver.role == kind_of(role):
            found.setdefault(driver.name.lower(), driver)
    return found


def named(role: str, name: str) -> Any:
    known = drivers_for(role)
    if name not in known:
        raise refusal("unknown_driver", f"instruments.{role}: there is no driver '{name}'.", suggest(name, known))
    return known[name]


def matches(driver: Any, identity: str) -> bool:
    return re.search(driver.models, identity, re.IGNORECASE) is not None


def first_match(candidates: Iterable[Any], identity: str) -> Any | None:
    return next((driver for driver in candidates if matches(driver, identity)), None)
