"""The procedures of section 5.1, one to a module. Their findings are reported in the order of this list."""

from modestir.acquisition.procedures import decay, loss, shielding, sparameters

PROCEDURES = (
    loss.PROCEDURE,
    shielding.PROCEDURE,
    decay.PROCEDURE,
    sparameters.PROCEDURE,
)
