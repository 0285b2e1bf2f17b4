"""Reverberation-chamber measurements beside the power-balance theory of NIST Technical Note 1361."""

from modestir._errors import ModestirError

__all__ = ["ModestirError", "__version__"]
__version__ = "0.2.0"
