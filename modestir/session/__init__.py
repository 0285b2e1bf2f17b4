"""A live or simulated session: the procedures, with the reduction as their running result."""

from modestir.acquisition.control import Control
from modestir.acquisition.findings import Finding
from modestir.acquisition.questions import Wiring
from modestir.acquisition.running import Progress
from modestir.acquisition.state import State
from modestir.session.demo import demo, init
from modestir.session.measuring import Check, check, measure, simulate

__all__ = ["Check", "Control", "Finding", "Progress", "State", "Wiring", "check", "demo", "init", "measure", "simulate"]
