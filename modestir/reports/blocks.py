"""The parts that the template can set. They reach it as JSON, so no text is ever read as markup."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

Json = dict[str, Any]


class PageBlock(Protocol):
    def to_json(self) -> Json:
        """With the `kind` by which `show-part` in report.typ knows it."""


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufeff\ufffe\uffff]", " ", text)


def breakable(text: str) -> str:
    """Lets a very long word, such as a path or a checksum, break instead of running off the page."""
    return re.sub(r"[!-~]{45,}", lambda word: "\u200b".join(re.findall(".{1,16}", word[0])), printable(text))


@dataclass(frozen=True)
class Headline:
    text: str
    level: int = 1

    def to_json(self) -> Json:
        return {"kind": "heading", "text": breakable(self.text), "level": self.level}


@dataclass(frozen=True)
class Text:
    text: str

    def to_json(self) -> Json:
        return {"kind": "text", "text": breakable(self.text)}


@dataclass(frozen=True)
class SmallPrint:
    text: str
    leads: bool = False  # whether it stays on the page of what follows

    def to_json(self) -> Json:
        return {"kind": "small", "text": breakable(self.text), "leads": self.leads}


@dataclass(frozen=True)
class CodeListing:
    text: str

    def to_json(self) -> Json:
        return {"kind": "listing", "text": breakable(self.text.strip("\n"))}


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]

    def to_json(self) -> Json:
        return {"kind": "bullets", "items": [breakable(item) for item in self.items]}


class Fact(NamedTuple):
    label: str
    text: str


@dataclass(frozen=True)
class Facts:
    rows: Sequence[Fact]
    leads: bool = False  # whether it stays on the page of what follows

    def to_json(self) -> Json:
        rows = [[fact.label, breakable(fact.text)] for fact in self.rows]
        return {"kind": "facts", "rows": rows, "leads": self.leads}


@dataclass(frozen=True)
class TextTable:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str  # an l or an r for each column
    verdicts: bool = False  # whether cells that hold a verdict are shaded
    totals: int = 0  # the last rows, which are set in bold
    leads: bool = False  # whether it stays on the page of what follows

    def to_json(self) -> Json:
        return {
            "kind": "table",
            "header": list(self.header),
            "rows": [[breakable(cell) for cell in row] for row in self.rows],
            "align": list(self.align),
            "verdicts": self.verdicts,
            "totals": self.totals,
            "leads": self.leads,
        }


@dataclass(frozen=True)
class Picture:
    name: str  # of a figure that is typeset with it
    caption: str

    def to_json(self) -> Json:
        return {"kind": "figure", "file": f"{self.name}.svg", "text": self.caption}


@dataclass(frozen=True)
class Equations:
    keys: Sequence[str]  # of `equations` in report.typ

    def to_json(self) -> Json:
        return {"kind": "equations", "items": list(self.keys)}


@dataclass(frozen=True)
class PageOne:
    """The picture stands between `top` and `bottom` if the page holds all three, and else it is the one to move on."""

    top: Sequence[PageBlock]
    picture: Picture | None
    bottom: Sequence[PageBlock]

    def to_json(self) -> Json:
        return {
            "kind": "page-one",
            "top": [block.to_json() for block in self.top],
            "picture": [self.picture.to_json()] if self.picture else [],
            "bottom": [block.to_json() for block in self.bottom],
        }


@dataclass(frozen=True)
class Closing:
    """A statement, a line to sign on for each signer, and the mark of the report's end."""

    text: str
    signers: Sequence[Fact]  # each one's role and name

    def to_json(self) -> Json:
        signers = [[role, breakable(name)] for role, name in self.signers]
        return {"kind": "closing", "text": self.text, "signers": signers}
