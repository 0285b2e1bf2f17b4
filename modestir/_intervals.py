"""How far an interval reaches from its value, in words that are readable at any width."""

import math

WIDEST_PER_CENT = 0.5  # of the value; a wider interval is too lopsided to be read in per cent
_LOPSIDED = 1.2  # one side over the other, from which both are given


def reach_in_words(value: float, low: float, high: float, *, in_db: bool, amplitude: bool = False) -> str:
    """Returns "±5.2%", "+31%/−24%", "+3.4/−2.5 dB" or "±0.8 dB"; "" without an interval, and for a lower bound.

    `in_db` says that the value is itself in dB. An `amplitude`, such as a field, has 20 dB to a decade. An interval
    that reaches below zero has no decibels, and stays in per cent of the value's size.
    """
    below, above = value - low, high - value
    if not (math.isfinite(value) and below >= 0 and above >= 0) or (below == 0 and math.isinf(above)):
        return ""
    if not in_db:
        if value == 0:
            return ""
        if low < 0 or max(below, above) <= WIDEST_PER_CENT * value:
            return _sides(100 * below / abs(value), 100 * above / abs(value), "%")
        per_decade = 20 if amplitude else 10
        below = per_decade * math.log10(value / low) if low else math.inf
        above = per_decade * math.log10(high / value)
    return _sides(below, above, "") + " dB"


def _sides(below: float, above: float, unit: str) -> str:
    down, up, middle = (_number(side) + unit for side in (below, above, (below + above) / 2))
    if down == up or max(below, above) < _LOPSIDED * min(below, above):
        return f"±{middle}"
    return f"+{up}/−{down}"


def _number(side: float) -> str:
    if math.isinf(side):
        return "∞"
    if 0 < side < 0.05:
        return f"{max(side, 0.01):.2f}"
    return f"{side:.1f}" if side < 9.95 else f"{side:.0f}"
