"""Simulated network analysers. Each starts as a careful user leaves it: calibrated for the setup's stepped sweep."""

from modestir.acquisition.simulator.device import Device
from modestir.acquisition.simulator.network_analysers.librevna import LibreVna
from modestir.acquisition.simulator.network_analysers.named_traces import (
    KeysightNetworkAnalyser,
    RohdeSchwarzNetworkAnalyser,
)
from modestir.acquisition.simulator.network_analysers.numbered_traces import CopperMountain, Ena, FieldFox

DIALECTS: dict[str, type[Device]] = {
    "keysight-pna": KeysightNetworkAnalyser,
    "rs-znb": RohdeSchwarzNetworkAnalyser,
    "keysight-ena": Ena,
    "keysight-fieldfox": FieldFox,
    "copper-mountain": CopperMountain,
    "librevna": LibreVna,
}
