"""What a notebook shows of a result. All text is escaped."""

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 40  # a longer table is shown by its two ends
_MOST_LINES = 40  # of a list; the rest is counted


def heading(text: str) -> str:
    return f"<p><strong>{escape(text)}</strong></p>"


def table(frame: "pd.DataFrame") -> str:
    return frame.to_html(index=False, escape=True, max_rows=_MOST_ROWS, na_rep="", float_format="{:.6g}".format)


def bullets(title: str, lines: Iterable[str]) -> str:
    items = list(lines)
    if not items:
        return ""
    if len(items) > _MOST_LINES:
        items = [*items[:_MOST_LINES], f"... and {len(items) - _MOST_LINES} more"]
    return heading(title) + "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def joined(parts: Iterable[str]) -> str:
    """The classes keep a notebook from setting text between dollar signs as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
