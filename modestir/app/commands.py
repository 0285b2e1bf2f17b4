"""The command that would repeat an action in a terminal."""

from dataclasses import dataclass, field, fields

from modestir._messages import quoted
from modestir.recording import ReadOptions
from modestir.recording.options import OR


def as_line(words: list[str]) -> str:
    return " ".join(map(quoted, words))


def command(name: str, *inputs: str, **options: str | bool | None) -> list[str]:
    """An option that is True is a switch, and one that is empty is left out."""
    words = ["modestir", name, *(f"./{each}" if each.startswith("-") else each for each in inputs)]
    for key, value in options.items():
        flag = "-o" if key == "output" else "--" + key.replace("_", "-")
        if value:
            words += [flag] if value is True else [flag, str(value)]
    return words


def reading_words(options: ReadOptions) -> list[str]:
    words = []
    for role, names in options.columns.items():
        words += [word for name in names.split(OR) for word in ("--column", f"{role}={name}")]
    for name, unit in options.units.items():
        words += ["--unit", unit if name.startswith("*") else f"{name}={unit}"]
    written: dict[str, str | bool | None] = {
        each.name: getattr(options, each.name) for each in fields(options) if each.name not in ("columns", "units")
    }
    written["as"] = written.pop("kind")
    written["frequency"] = f"{options.frequency:.15g}Hz" if options.frequency else None
    written["power"] = f"{options.power!r}W" if options.power else None
    written["ports"] = ",".join(map(str, options.ports or ()))
    return words + command("", **written)[2:]


@dataclass(frozen=True)
class Request:
    """What the page Reprocess is asked to reduce. `before` is an earlier run to compare with."""

    data: str
    setup: str | None = None
    options: ReadOptions = field(default_factory=ReadOptions)
    band: str = ""
    before: str | None = None
    validate: bool = False

    def words(self, name: str, *, with_before: bool = False, **options: str | bool | None) -> list[str]:
        inputs = [self.before, self.data] if with_before and self.before else [self.data]
        band = None if name in ("validate", "show") else self.band
        return command(name, *inputs, setup=self.setup, band=band, **options) + reading_words(self.options)

    def for_table(self, output: str | None = None) -> list[str]:
        if self.before:
            return self.words("compare", with_before=True, output=output)
        return self.words("validate" if self.validate else "reduce", output=output)

    def for_report(self, output: str, free: str = "") -> list[str]:
        if self.validate:
            return self.words("validate", with_before=True, report=output)
        return self.words("report", with_before=True, output=output, free=free)
