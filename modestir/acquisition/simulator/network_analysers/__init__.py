"""Simulated network analysers. Each starts as a careful user leaves it: calibrated for the setup's stepped sweep."""

from modestir.acquisition.simulator.device import Device
from modestir.acquisition.simulator.network_analysers.librevna import SimulatedLibreVna
from modestir.acquisition.simulator.network_analysers.named_traces import (
    SimulatedKeysightNetworkAnalyser,
    SimulatedRohdeSchwarzNetworkAnalyser,
)
from modestir.acquisition.simulator.network_analysers.numbered_traces import (
    SimulatedCopperMountain,
    SimulatedEna,
    SimulatedFieldFox,
)

DIALECTS: dict[str, type[Device]] = {
    "keysight-pna": SimulatedKeysightNetworkAnalyser,
    "rs-znb": SimulatedRohdeSchwarzNetworkAnalyser,
    "keysight-ena": SimulatedEna,
    "keysight-fieldfox": SimulatedFieldFox,
    "copper-mountain": SimulatedCopperMountain,
    "librevna": SimulatedLibreVna,
}
