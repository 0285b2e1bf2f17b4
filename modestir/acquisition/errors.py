"""What can go wrong on the bench."""

from modestir._errors import ModestirError
from modestir._messages import Level, Message, problem

RF_MAY_BE_ON = "rf_may_be_on"  # the code of an RfError's message


class RoleError(ModestirError):
    """Something is wrong with one instrument, or with its setup. `reason` is the message without the role in front."""

    def __init__(self, role: str, message: str) -> None:
        self.role = role
        self.reason = Message.of(message, Level.ERROR)
        super().__init__(self.reason.about(role))


class InstrumentError(RoleError):
    """An instrument refused, failed or did not answer. Its link is reopened and it is set up again before a retry.

    Parameters
    ----------
    role
        The instrument's role, which is ``link.role``.
    message
        What went wrong, and what to do.
    """


class BadReadingError(InstrumentError):
    """The instrument works, but this reading is not to be trusted. A driver raises it to have the reading repeated.

    Parameters
    ----------
    role
        The instrument's role, which is ``link.role``.
    message
        What went wrong, and what to do.
    """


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


def doubt(code: str, fact: str, advice: str = "") -> DoubtError:
    return DoubtError(problem(code, fact, advice))


def reason_of(error: ModestirError) -> Message:
    """Returns its message, without a role in front."""
    return error.reason if isinstance(error, RoleError) else error.message
