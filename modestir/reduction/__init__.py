"""From a recording to Q, τ and SE with intervals and flags, and from those to the model's unknowns."""

from modestir.reduction.batch import fit, reduce
from modestir.reduction.comparing import Comparison, compare
from modestir.reduction.decay.result import DecayFit
from modestir.reduction.decay.traces import fit_decay
from modestir.reduction.flags import Flag
from modestir.reduction.model_fit import ModelFit
from modestir.reduction.results import Reduction, Result
from modestir.reduction.validating import radiated_power, validate

__all__ = [
    "Comparison",
    "DecayFit",
    "Flag",
    "ModelFit",
    "Reduction",
    "Result",
    "compare",
    "fit",
    "fit_decay",
    "radiated_power",
    "reduce",
    "validate",
]
