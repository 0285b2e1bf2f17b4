"""The options of a reduction, as one value from the caller down to each measurement."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from modestir._errors import refusal, suggest
from modestir._messages import option
from modestir._text import PathLike
from modestir._units import quantity
from modestir.model import Enclosure
from modestir.recording import ReadOptions
from modestir.recording.folders.grouping import Inputs
from modestir.recording.options import AnyOptions, as_options
from modestir.reduction.decay.traces import METHODS
from modestir.setup import Setup, load_setup
from modestir.setup.derived import setup_of

_NARROWEST_BAND = 1e3  # Hz; a smaller number has lost its unit

AnySetup = Setup | Enclosure | PathLike


@dataclass(frozen=True)
class Settings:
    """The keywords of `reduce`."""

    given_setup: AnySetup | None = None
    band: float | None = None
    method: str = "gls"
    empty: Inputs | None = None
    options: ReadOptions | None = None
    validation: Mapping[str, Any] | None = None  # asks for one; its values replace those of the setup's [validation]
    glance: bool = False  # whether some of the readings will do, to be quick

    @classmethod
    def of(
        cls,
        setup: AnySetup | None = None,
        band: float | str | None = None,
        method: str = "gls",
        empty: Inputs | None = None,
        options: AnyOptions | None = None,
    ) -> Self:
        """From a caller's own forms: a band with its unit, and options as a dict."""
        hertz = None if band is None else quantity(band, "frequency")
        return cls(setup, hertz, method, empty, None if options is None else as_options(options))

    @cached_property
    def setup(self) -> Setup:
        """The given one, loaded, or else one that states nothing."""
        given = Setup() if self.given_setup is None else self.given_setup
        if isinstance(given, Setup):
            return given
        if isinstance(given, Enclosure):
            return setup_of(given)
        if isinstance(given, str | os.PathLike):
            return load_setup(given)
        advice = "Give a file's name, a Setup or a model.Enclosure."
        raise refusal("not_a_setup", f"a {type(given).__name__} is no setup.", advice)

    def checked(self) -> Self:
        """Returns the same with the setup loaded, so that other processes need not read it. Raises for a bad value."""
        if self.method not in METHODS:
            raise refusal("unknown_method", f"there is no method '{self.method}'.", suggest(str(self.method), METHODS))
        if self.band is not None and not self.band >= _NARROWEST_BAND:
            advice = "A bare number is in Hz: write " + option("band", "100MHz", python="100e6") + "."
            raise refusal("narrow_band", f"a band of {self.band:g} Hz is too narrow.", advice)
        return self if self.given_setup is None else replace(self, given_setup=self.setup)
