"""Reverberation-chamber measurements beside the power-balance theory of NIST Technical Note 1361."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from modestir._errors import ModestirError

__all__ = ["ModestirError", "__version__", "compare", "fit", "load_setup", "predict", "reduce", "report", "validate"]
__version__ = "0.2.0"

# Each verb's package is imported at its first use, so that the command line's help waits for none of them.
_PACKAGES = {
    "compare": "reduction",
    "fit": "reduction",
    "load_setup": "setup",
    "predict": "design",
    "reduce": "reduction",
    "report": "reports",
    "validate": "reduction",
}

if TYPE_CHECKING:
    from modestir.design import predict
    from modestir.reduction import compare, fit, reduce, validate
    from modestir.reports import report
    from modestir.setup import load_setup
else:  # hidden from type checkers, which would otherwise accept any name

    def __getattr__(name: str) -> object:
        if name not in _PACKAGES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(f"{__name__}.{_PACKAGES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__} - {"TYPE_CHECKING"})
