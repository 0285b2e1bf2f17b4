"""What all our drivers share: their errors, polling, and the limits within which a reading is believed."""

import math
from collections.abc import Callable
from typing import ClassVar

from modestir._messages import problem
from modestir.acquisition.errors import BadReadingError, ClippedError, InstrumentError, NoTriggerError
from modestir.acquisition.link import Link
from modestir.acquisition.roles import Burst
from modestir.setup.bench import InstrumentSection

FREQUENCY_TOLERANCE = 1.0  # Hz between a frequency that was set and what reads back
LEVEL_TOLERANCE_DB = 0.06  # the same for a source's level
SENSOR_TOLERANCE = 1e-3  # the same for a power meter, relative; the frequency only chooses its calibration factor
MAX_ERRORS = 30  # in an instrument's queue
OVERLOAD_MARK = 9e37  # SCPI sends 9.9e37 for an overload, and 9.91e37 for not a number
LOWEST_DBM, HIGHEST_DBM = -300, 60  # no signal has a level beyond these
ABOVE_TOP_DB = 3  # a level that is further above the range may be compressed, with or without an overload flag
_LONGEST_READING = 1.0  # s; a longer sweep, or one of more points, is asked for to follow a revolution
_MOST_POINTS = 101
_PAUSE_GROWTH = 1.5


class Driver:
    """`settings` keeps what was read back."""

    name: ClassVar[str]
    role: ClassVar[str]
    models: ClassVar[str]

    def __init__(self, link: Link, config: InstrumentSection) -> None:
        self.link = link
        self.config = config
        self.settings: dict[str, str] = {}

    def fail(self, fact: str, advice: str = "") -> InstrumentError:
        return InstrumentError(self.link.role, problem("instrument_fault", fact, advice))

    def reject(self, fact: str, advice: str = "") -> BadReadingError:
        return BadReadingError(self.link.role, problem("bad_reading", fact, advice))

    def clipped(self, fact: str, advice: str = "") -> ClippedError:
        return ClippedError(self.link.role, problem("clipped", fact, advice))

    def no_trigger(self, fact: str, destination: str) -> NoTriggerError:
        advice = f"Check the trigger cable from the generator's pulse video output to {destination}."
        return NoTriggerError(self.link.role, problem("no_trigger", fact, advice))

    def poll(self, condition: Callable[[], bool], seconds: float, pause: float, longest_pause: float = 0.0) -> bool:
        """Returns whether the condition came true within `seconds`. The pause between polls grows to the longest."""
        clock = self.link.clock
        deadline = clock.monotonic() + seconds
        while not condition():
            if clock.monotonic() >= deadline:
                return False
            clock.sleep(pause)
            pause = max(min(_PAUSE_GROWTH * pause, longest_pause), pause)
        return True


class PowerMeterDriver(Driver):
    """A power meter in an analyser's place. It gives one mean in W, which noise can make negative."""

    role = "analyser"
    unit = "W"
    is_broadband = True  # it reads the same wherever the generator is tuned, and counts harmonics too

    def require_one_mean(self, sweep_time: float, points: int) -> None:
        if sweep_time > _LONGEST_READING or points > _MOST_POINTS:
            raise self.fail(
                "a power meter gives one mean and cannot follow a turning stirrer.",
                f'Set stirring = "stepped", with a sweep_time of {_LONGEST_READING:g} s at most, or use a spectrum '
                "analyser.",
            )

    def configure_decay(self, burst: Burst, top_dbm: float) -> float:
        advice = 'Set decay_receiver = "oscilloscope", or use a spectrum analyser.'
        raise self.fail("a power meter cannot follow a decay.", advice)


def attenuation_for(top_dbm: float) -> int:
    """Returns the attenuation in dB that keeps an analyser's mixer below -10 dBm."""
    return max(10 * math.ceil(top_dbm / 10 + 1), 0)
