"""A series' channels as real numbers, which every program reads."""

from modestir._arrays import Array
from modestir.recording.store.series import Series


def real_channels(series: Series, data: Array) -> dict[str, Array]:
    """Each channel by name, and a complex one as two. The first dimension of `data` is the channel."""
    channels = dict(zip(series.channels, data, strict=True))
    if not series.is_sparameters:
        return channels
    parts = {}
    for name, values in channels.items():
        parts[f"{name}_real"] = values.real
        parts[f"{name}_imag"] = values.imag
    return parts
