"""Reprs that fit on a line or two."""

from dataclasses import MISSING, Field, fields
from enum import Enum
from typing import Any

_LONGEST = 190  # characters


def brief(instance: Any) -> str:
    """A dataclass with those of its fields that are set. While it is too long, the longest value gives way to dots."""
    shown = {field.name: _text(getattr(instance, field.name)) for field in fields(instance) if _is_set(instance, field)}

    def whole() -> str:
        return f"{type(instance).__name__}({', '.join(f'{name}={text}' for name, text in shown.items())})"

    for name in sorted(shown, key=lambda name: -len(shown[name])):
        if len(whole()) > _LONGEST:
            shown[name] = "..."
    return whole()


def _is_set(instance: Any, field: Field[Any]) -> bool:
    default = field.default if field.default_factory is MISSING else field.default_factory()
    return field.repr and repr(getattr(instance, field.name)) != repr(default)  # == would not do for an array


def _text(value: object) -> str:
    if isinstance(value, Enum):
        return repr(value.value)
    return f"{value:.6g}" if isinstance(value, float) else repr(value)


def summary(name: str, *parts: str) -> str:
    """Like <Setup 'box': 1 cavity; simulated>, without the parts that are empty."""
    text = f"{name}: {'; '.join(filter(None, parts))}"
    return f"<{text if len(text) <= _LONGEST else text[:_LONGEST] + '...'}>"


def counted(count: int, one: str, several: str = "") -> str:
    return f"{count} {one if count == 1 else several or one + 's'}"
