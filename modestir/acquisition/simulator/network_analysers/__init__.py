from modestir.acquisition.simulator.network_analysers.base import KeysightNetworkAnalyser as KeysightNetworkAnalyser
from modestir.acquisition.simulator.network_analysers.base import (
    RohdeSchwarzNetworkAnalyser as RohdeSchwarzNetworkAnalyser,
)
