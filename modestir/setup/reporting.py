"""The sections that only the report reads: its particulars, the equipment, and the customer's requirement."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ValidationInfo, WrapValidator, model_validator

from modestir._errors import refusal, suggest
from modestir.model.curve import values_of
from modestir.model.limits import Limits
from modestir.setup import fields as f
from modestir.setup.bench import InstrumentsSection
from modestir.setup.fields import Section

_LONGEST_TAU = 0.01  # s; no cavity rings so long, so a larger number has lost its unit


def _text(value: Any) -> Any:
    """A report's number or a serial number may well be written without quotes."""
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str):
        raise refusal("wrong_form", "this must be text.", "Put it in quotes.")
    return value.strip()


def _day(value: Any) -> date:
    if isinstance(value, datetime):
        return value.date()
    if isinstance(value, date):
        return value
    try:
        return datetime.strptime(str(value).strip(), "%Y-%m-%d").date()
    except ValueError:
        raise refusal("wrong_dates", f"'{value}' is no date.", "Write year, month and day, like 2026-03-31.") from None


def _days(value: Any) -> Any:
    days = [_day(item) for item in value] if isinstance(value, list | tuple) else [_day(value)]
    if not days:
        raise refusal("wrong_form", "this needs a date, or the first and the last.")
    return min(days), max(days)


def _role(value: str) -> str:
    roles = [name for name in InstrumentsSection.model_fields if name != "visa"]
    role = value.lower().replace(" ", "_")
    if role not in roles:
        fact = f"a session has no instrument role '{value}'."
        raise refusal("unknown_name", fact, f"{suggest(role, roles)} Other equipment needs no role.")
    return role


def _a_time_constant(value: Any) -> Any:
    if not 0 < values_of(value).min() <= values_of(value).max() < _LONGEST_TAU:
        raise refusal("unit_missing", "a bare time is in seconds, and must be above zero.", 'Write it like "400 ns".')
    return value


class LogoName(str):
    """A logo's file name with the file's `data`, so that the picture goes wherever its section is copied."""

    data: bytes


def _logo(value: Any, as_text: Callable[[Any], str], info: ValidationInfo) -> str:
    if isinstance(value, LogoName):
        return value
    name = as_text(value)
    if not (name and info.context):
        return name
    logo = LogoName(name)
    logo.data = info.context["read"](name)
    return logo


Text = Annotated[str, BeforeValidator(_text)]
Day = Annotated[date, BeforeValidator(_day)]


class ReportSection(Section):
    lab: str = ""
    operator: str = ""
    notes: str = ""
    logo: Annotated[str, WrapValidator(_logo)] | None = None
    paper: Annotated[Literal["a4", "letter"], f.Word] = "a4"
    number: Text = ""
    customer: Text = ""
    item: Text = ""
    conditions: Text = ""
    approver: Text = ""
    measured: Annotated[tuple[date, date], BeforeValidator(_days)] | None = None
    issued: Day | None = None
    verdict: bool | None = None  # on the theory; by default unless there is a requirement

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.measured and self.issued and self.issued < self.measured[1]:
            raise refusal("wrong_dates", "the report is issued before it is measured.", "Correct one of the dates.")
        return self


class EquipmentSection(Section):
    """`role` ties it to an instrument of a live session, which then gives whatever is left out here."""

    name: Text = ""
    role: Annotated[str, AfterValidator(_role)] | None = None
    serial: Text = ""
    calibrated: Day | None = None
    due: Day | None = None
    certificate: Text = ""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.name or self.role):
            raise refusal("missing_key", "equipment needs a name, or its role in a session.")
        if self.calibrated and self.due and self.due < self.calibrated:
            raise refusal("wrong_dates", "its calibration is due before it was made.", "Swap calibrated and due.")
        return self


class RequirementSection(Section):
    """A table asks nothing outside its frequencies."""

    name: Text = ""
    least_se_db: f.LossCurve = None
    longest_tau: Annotated[f.TimeCurve, AfterValidator(_a_time_constant)] = None
    highest_field_dbuv_m: f.FieldLevelCurve = None  # of an emission

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        if self.least_se_db is None and self.longest_tau is None and self.highest_field_dbuv_m is None:
            raise refusal(
                "missing_key",
                "a requirement needs least_se_db or longest_tau.",
                "An emission's has highest_field_dbuv_m.",
            )
        return self

    def build(self) -> Limits:
        return Limits(self.least_se_db, self.longest_tau)
