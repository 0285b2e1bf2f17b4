"""What can go wrong on the bench."""

from modestir._errors import ModestirError


class InstrumentError(ModestirError):
    """An instrument refused, failed or did not answer. Its link is reopened and it is set up again before a retry."""

    def __init__(self, role: str, message: str) -> None:
        super().__init__(f"{role}: {message}")
        self.role = role


class BadReadingError(InstrumentError):
    """The instrument works, but this reading is not to be trusted."""


class ClippedError(BadReadingError):
    """The signal left the receiver's range."""


class NoTriggerError(BadReadingError):
    """No trigger arrived. The receiver has stopped waiting for one, and its link is in step."""


class RfError(ModestirError):
    """RF could not be confirmed off."""


class DoubtError(ModestirError):
    """The instruments work, but what they read cannot be right. The operator mends the bench, or overrides this."""


class DangerError(DoubtError):
    """Going on could destroy a receiver, so this cannot be overridden."""
