"""What the names of files and folders say: position, frequency, and inside or outside."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from modestir._errors import ModestirError
from modestir._units import quantity
from modestir.recording.store.kinds import Kind

_DECIMAL = r"\d+(?:[.,p]\d+)?"
_FREQUENCY = re.compile(rf"({_DECIMAL})[ _]?([kmg]?hz)(?![a-z])", re.IGNORECASE)
_SIDES = {Kind.OUTSIDE: r"outside|outer|reference|ref|out", Kind.INSIDE: r"inside|inner|enclosure|encl|in"}
_PLACES = r"ant|loc|pol|pos|stir|tun|pad|ang|deg|step|turn|probe|[tr]x$|[psh]$"
_FIELD = re.compile(r"\{(\w*)(?::(\w+))?\}([ _]?[kmg]?hz)?|\*", re.IGNORECASE)


@dataclass(frozen=True)
class Member:
    """A file with what its name says. Files of one `family` differ only in their `numbers` and frequency."""

    path: Path
    name: str
    family: str
    numbers: tuple[float, ...] = ()
    frequency: float | None = None
    side: Kind | None = None


def side_of(name: str) -> Kind | None:
    found = [side for side, words in _SIDES.items() if re.search(rf"(?<![a-z])({words})(?![a-z])", name.lower())]
    return found[0] if len(found) == 1 else None


def _number(text: str) -> float:
    return float(re.sub("[,pP]", ".", text))


def describe(path: Path, name: str, pattern: str | None) -> Member | None:
    """`name` is the path below the folder that was given. None if it does not match `pattern`."""
    if pattern is not None:
        return _by_pattern(path, name, pattern)
    stem = name[: len(name) - len(path.suffix)].lower()
    stated = _FREQUENCY.findall(stem) or _FREQUENCY.findall(path.absolute().parent.name)
    rest = _FREQUENCY.sub("@", stem)
    signed = r"(?:(?<![a-z\d-])-(?!0\d))?\d+(?:[.,]\d+)?"
    frequency = quantity(f"{_number(stated[-1][0])} {stated[-1][1]}", "frequency") if stated else None
    numbers = tuple(map(_number, re.findall(signed, rest)))
    return Member(
        path, name, re.sub(signed, "#", rest) + path.suffix.lower(), numbers, frequency or None, side_of(stem)
    )


def split_states(family: list[Member]) -> list[list[Member]]:
    """Names like load1_pos07 count two things. One that is not a stirrer's or an antenna's tells measurements apart."""
    parts = family[0].family.split("#")
    if any(len(member.numbers) != len(parts) - 1 for member in family):  # the names hold a # of their own
        return [family]
    varying = [i for i in range(len(parts) - 1) if len({member.numbers[i] for member in family}) > 1]
    if len(varying) != 2:
        return [family]
    field = min(varying, key=lambda i: len({member.numbers[i] for member in family}))
    label = re.findall(r"[a-z]+(?=[ _-]?$)", parts[field]) or re.findall(r"^[a-z]+", parts[field + 1])
    groups: dict[float, list[Member]] = {}
    for member in family:
        name = "#".join(parts[: field + 1]) + f"{member.numbers[field]:g}" + "#".join(parts[field + 1 :])
        groups.setdefault(member.numbers[field], []).append(replace(member, family=name))
    states = label and not re.match(_PLACES, label[0]) and min(map(len, groups.values())) > 2
    return list(groups.values()) if states else [family]


def _by_pattern(path: Path, name: str, pattern: str) -> Member | None:
    pattern, expression, end, unit, seen = pattern.replace("\\", "/"), "", 0, "", set()
    for field in _FIELD.finditer(pattern):
        expression += re.escape(pattern[end : field.start()])
        end, key = field.end(), field[1]
        if key is None:
            expression += ".*?"
            continue
        if key not in ("position", "frequency") or key in seen:
            raise ModestirError(f"--pattern knows {{position}} and {{frequency}}, once each, and *; not {{{key}}}.")
        seen.add(key)
        expression += rf"(?P<{key}>-?{_DECIMAL})" + re.escape(field[3] or "")
        if key == "frequency":
            unit = (field[2] or field[3] or "").strip(" _")
            expression += "" if unit else r"[ _]?(?P<unit>[kmg]?hz)?"
    expression = f"(?:.*/)?{expression}{re.escape(pattern[end:])}(?:\\.\\w+)?"
    if (match := re.fullmatch(expression, name, re.IGNORECASE)) is None:
        return None
    fields, plain = match.groupdict(), describe(path, name, None)
    assert plain is not None
    frequency = plain.frequency
    if "frequency" in fields:
        frequency = quantity(f"{_number(fields['frequency'])} {unit or fields.get('unit') or 'Hz'}", "frequency")
        if frequency < 1e6:
            raise ModestirError(
                f"{path}: the frequency in its name needs a unit. Write {{frequency:MHz}} in --pattern."
            )
    numbers = (_number(fields["position"]),) if "position" in fields else plain.numbers
    return Member(path, name, pattern, numbers, frequency, plain.side)
