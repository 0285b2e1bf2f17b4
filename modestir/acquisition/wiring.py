"""The ways in which the operator connects the cables."""

from enum import StrEnum


class Wiring(StrEnum):
    """How the cables must be for a step."""

    THROUGH = "through"
    CAVITY = "cavity"
    DETECTOR = "detector"
    OUTSIDE = "outside"
    INSIDE = "inside"

    @property
    def instruction(self) -> str:
        return {
            "through": "Take both cables off their antennas and join them with a through adapter.",
            "cavity": "Connect the source's cable and the receiver's cable to the two antennas in the cavity.",
            "detector": "Connect the source to one antenna in the cavity, and the other through the detector to the "
            "oscilloscope.",
            "outside": "Connect the source and the receiver to the two antennas in the outer chamber.",
            "inside": "Leave the source on the outer chamber's antenna. Connect the receiver to the one in the cavity.",
        }[self]

    @property
    def instruction_to_join(self) -> str:
        """For a moment without the cavity, before a step with this wiring."""
        receiver = "detector" if self is Wiring.DETECTOR else "analyser"
        return (
            f"Join the source's cable to the receiving cable with a through adapter, and lead that to the {receiver}."
        )
