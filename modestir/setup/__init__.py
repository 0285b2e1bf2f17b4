"""The setup file: a cavity and, for a live session, its instruments and measurements."""

from modestir.setup.derived import scale_setup
from modestir.setup.document import Setup
from modestir.setup.loading import load_setup, parse_setup

__all__ = ["Setup", "load_setup", "parse_setup", "scale_setup"]
