"""The equipment of a measurement, from the setup and from the session, and whether it was in calibration."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime

from modestir._messages import Message, info
from modestir.recording.store.series import Kind
from modestir.reports.reported import ReportedResult
from modestir.reports.wording import listed
from modestir.setup import Setup
from modestir.setup.reporting import EquipmentSection

RESULTS_ONLY = "Measurement results"
_IDENTITY_FIELDS = 4  # IEEE 488.2: maker, model, serial number and firmware


@dataclass(frozen=True)
class Item:
    """`answered` is the serial number that the instrument itself gave."""

    role: str = ""
    name: str = ""
    serial: str = ""
    answered: str = ""
    calibrated: date | None = None
    due: date | None = None
    certificate: str = ""


def issued(setup: Setup) -> date:
    return setup.report.issued or datetime.now(UTC).date()


def measured(reported: ReportedResult) -> tuple[date, date] | None:
    """The first and the last day. A session knows them, in UTC; of files, only the setup can say."""
    recording = reported.provenance.recording
    if not recording.from_session:
        return reported.setup.report.measured
    try:
        return date.fromisoformat(recording.started[:10]), date.fromisoformat(reported.provenance.last_entry[:10])
    except ValueError:
        return None


def items_of(reported: ReportedResult) -> list[Item]:
    recording = reported.provenance.recording
    by_role = {role: _answering(role, each.identity) for role, each in recording.instruments.items()}
    # A probe's identity is that of its interface or its server. Its driver reads the probe's own later.
    if own := recording.settings.get(Kind.FIELD, {}).get("probe", {}).get("probe"):
        by_role["probe"] = Item("Probe", own)
    others = []
    for stated in reported.setup.equipment:
        known = by_role.get(stated.role or "")
        if stated.role and known and known.calibrated is None and known.due is None:
            by_role[stated.role] = _with_stated(known, stated)
        else:
            others.append(_with_stated(Item(_in_words(stated.role or "")), stated))
    return [*by_role.values(), *others]


def _in_words(role: str) -> str:
    return role.replace("_", " ").capitalize()


def _answering(role: str, identity: str) -> Item:
    fields = [field.strip() for field in identity.split(",")]
    if len(fields) != _IDENTITY_FIELDS:
        return Item(_in_words(role), identity)
    maker, model, serial, firmware = fields
    serial = "" if serial == "0" else serial  # the standard's word for none
    return Item(_in_words(role), f"{maker} {model}, firmware {firmware}", serial, serial)


def _with_stated(item: Item, stated: EquipmentSection) -> Item:
    return replace(
        item,
        name=stated.name or item.name,
        serial=stated.serial or item.serial,
        calibrated=stated.calibrated,
        due=stated.due,
        certificate=stated.certificate,
    )


def lacking(results: list[ReportedResult]) -> Message | None:
    """What keeps the PDF from being a test report."""
    stated = results[0].setup.report
    needs = {
        "the laboratory (lab in [report])": stated.lab,
        "a number (number in [report])": stated.number,
        "the date of the measurement (measured in [report])": all(map(measured, results)),
        "the equipment ([[equipment]])": all(map(items_of, results)),
    }
    if not (missing := [words for words, is_there in needs.items() if not is_there]):
        return None
    return info(
        "no_test_report", f"The PDF is headed '{RESULTS_ONLY}' and is no test report: it lacks {listed(missing)}."
    )


def doubts_of(reported: ReportedResult) -> list[str]:
    """A warning for each calibration that did not cover the measurement, and for each instrument that was another."""
    days = measured(reported)
    found = []
    for item in items_of(reported):
        name = f"'{item.name or item.role}'"
        if doubt := _of_calibration(item, days, issued(reported.setup)):
            found.append(f"The calibration of {name} {doubt}.")
        if item.answered and not reported.result.simulated and not _is_same(item.serial, item.answered):
            found.append(f"{name} is listed with the serial number {item.serial}, but answered as {item.answered}.")
    return found


def _of_calibration(item: Item, days: tuple[date, date] | None, today: date) -> str | None:
    if days is None:
        if item.due and item.due < today:
            return f"lapsed after {item.due}, and the date of the measurement is not stated"
        return None
    first, last = days
    if item.due and item.due < last:
        return f"had lapsed: it was due on {item.due}, and the measurement ended on {last}"
    if item.calibrated and item.calibrated > first:
        return f"dates from {item.calibrated}, after the measurement began on {first}"
    return None


def _is_same(stated: str, answered: str) -> bool:
    """An instrument may put an order number or zeros in front of what its label says."""
    label, reply = ("".join(filter(str.isalnum, text.upper())) for text in (stated, answered))
    return reply.endswith(label) or label.endswith(reply)
