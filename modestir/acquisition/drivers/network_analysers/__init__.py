"""Network analysers. They are never reset, and a calibrated sweep is left as it was found."""

from modestir.acquisition.drivers.network_analysers.librevna import LibreVna
from modestir.acquisition.drivers.network_analysers.named_traces import (
    KeysightNetworkAnalyser,
    RohdeSchwarzNetworkAnalyser,
)
from modestir.acquisition.drivers.network_analysers.numbered_traces import CopperMountain, Ena, FieldFox

DRIVERS = (KeysightNetworkAnalyser, RohdeSchwarzNetworkAnalyser, Ena, FieldFox, CopperMountain, LibreVna)
