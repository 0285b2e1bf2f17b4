"""Working the stirrers together, with whatever their drivers offer beyond the protocol."""

import math
from collections.abc import Callable
from typing import Any

from modestir._messages import Message, info, warning
from modestir.acquisition.link import Clock

_TIMING_PRECISION = 0.01  # of a revolution; a smaller difference may be the rounding of the reported angles


def move_at_once(stirrers: list[Any], settling_times: list[float], angle_deg: float, clock: Clock) -> None:
    """Return once all stand at the angle and have settled. One that cannot be sent ahead moves while the others do."""
    ahead = [pair for pair in zip(stirrers, settling_times, strict=True) if hasattr(pair[0], "start_move")]
    for stirrer, _ in ahead:
        stirrer.start_move(angle_deg)
    for stirrer in stirrers:
        if not hasattr(stirrer, "start_move"):
            stirrer.move(angle_deg)
    settled = clock.monotonic()
    for stirrer, settling_time in ahead:
        stirrer.finish_move(angle_deg)
        settled = max(settled, clock.monotonic() + settling_time)
    clock.sleep(max(settled - clock.monotonic(), 0))


def start_at_once(stirrers: list[Any], reverse: bool) -> None:
    """None begins its revolution while another is still on the way to its limit."""
    for stirrer in stirrers:
        if hasattr(stirrer, "line_up"):
            stirrer.line_up(reverse)
    for stirrer in stirrers:
        stirrer.start_revolution(reverse)


def revolution_to_use(role: str, timed: float | None, stated: float, log: Callable[[Message], None]) -> float:
    """The seconds of one revolution, from those that were timed and those of the setup. Says which it took."""
    if timed is None:
        fact = f"{role}: its revolution cannot be timed, so revolution_time, {stated:g} s, is taken on trust."
        log(warning("revolution_not_timed", fact))
        return stated
    timed = float(f"{timed:.4g}")
    log(info("revolution_timed", f"{role}: one revolution was timed at {timed:g} s."))
    if math.isclose(timed, stated, rel_tol=_TIMING_PRECISION):
        return stated
    fact = f"{role}: turns once in {timed:g} s, but revolution_time is {stated:g} s. The timed value is used."
    log(warning("revolution_differs", fact))
    return timed
