from modestir.acquisition.drivers.network_analysers.base import DRIVERS as DRIVERS
