"""A recipe: which files and cells make each measurement, what each column is, and what is left out.

docs/recipes.md explains each field to the people who edit them. Recipes are equal whatever their origins.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum

from modestir._messages import Message
from modestir.recording.options import ReadAs
from modestir.recording.recipe.areas import Area
from modestir.recording.store.series import Kind


class Source(StrEnum):
    STATED = "stated"  # by the user
    WRITTEN = "written"  # in the file or in its name
    GUESSED = "guessed"


@dataclass(frozen=True)
class Origin:
    """Who made a decision, and from what. A `note` is said in the account in place of the plain sentence."""

    source: Source
    basis: str
    note: Message | None = None

    def __str__(self) -> str:
        return f"{self.source} {'from' if self.source is Source.GUESSED else 'in'} {self.basis}"


def written(basis: str, note: Message | None = None) -> Origin:
    return Origin(Source.WRITTEN, basis, note)


def guessed(basis: str, note: Message | None = None) -> Origin:
    return Origin(Source.GUESSED, basis, note)


def by_option(note: Message | None = None) -> Origin:
    return Origin(Source.STATED, "an option", note)


BY_RECIPE = Origin(Source.STATED, "the recipe")


class Role(StrEnum):
    """What a column is read as. The values are the words of a recipe, and the names of a series' channels."""

    FREQUENCY = "frequency"
    TIME = "time"
    POSITION = "position"  # of the stirrer
    GROUP = "group"  # tells further positions apart, such as an antenna's place
    MEASUREMENT = "measurement"  # tells measurements apart, such as empty and loaded

    RECEIVED = "received"
    MAXIMUM = "maximum"  # the received power, held over the positions
    OUTSIDE = "outside"  # the received power on that side
    INSIDE = "inside"
    FORWARD = "forward"
    THROUGH = "through"  # a forward power that was measured with the cables joined
    REFLECTED = "reflected"
    NOISE = "noise"
    LOSS = "loss"  # corrections in dB
    GAIN = "gain"

    S21 = "s21"  # one complex column, or two whose units say which part each is
    S11 = "s11"
    S12 = "s12"
    S22 = "s22"

    EX = "ex"  # a field probe's axes
    EY = "ey"
    EZ = "ez"

    Q_LOSS = "q_loss"
    Q_DECAY = "q_decay"
    TAU_S = "tau_s"
    SE_DB = "se_db"
    LOW = "low"  # the ends of the interval of the result that is listed last before them
    HIGH = "high"
    FLAGS = "flags"

    UNUSED = "unused"
    OPEN = "?"  # the user has yet to say


AXIS_ROLES = (Role.EX, Role.EY, Role.EZ)
PARAMETER_ROLES = (Role.S21, Role.S11, Role.S12, Role.S22)
RESULT_ROLES = (Role.Q_LOSS, Role.Q_DECAY, Role.TAU_S, Role.SE_DB)
SHORT_ROLES = {"q": Role.Q_LOSS, "tau": Role.TAU_S, "se": Role.SE_DB}
LABEL_ROLES = (Role.POSITION, Role.GROUP, Role.MEASUREMENT, Role.FLAGS)  # such a column may hold text


@dataclass(frozen=True, kw_only=True)
class ColumnRecipe:
    """One column of a table, or one variable. It is found by its `heading`, or `at` its place if that is given."""

    role: Role
    heading: str = ""
    at: Area | None = None
    unit: str = ""  # empty if the cells or the format give it
    frequency: float | None = None  # in a table with a column for each frequency
    group: str = ""  # in a table with a column for each location
    side: Kind | None = None
    equals: str | float | None = None  # only the rows with this value are taken
    fill_down: bool = False
    negated: bool = False  # a level in dB that is written as a loss
    start: float | None = None  # with `step`, each number stands for start + step × itself
    step: float | None = None
    value: float | None = None  # it is in no file, and has this value in every row
    file: str = ""  # another file that holds it, by its path from this one's folder
    pick: tuple[int | None, ...] = ()  # of a variable: for each dimension one index from 1, or None for all
    along: tuple[str, ...] = ()  # of a variable: a name for each dimension that is left
    name: str = field(default="", compare=False)  # what messages call it, where that is not its heading
    origin: Origin = field(default=BY_RECIPE, compare=False)
    unit_origin: Origin | None = field(default=None, compare=False)

    @property
    def is_elsewhere(self) -> bool:
        return bool(self.file) or self.value is not None

    @property
    def place(self) -> tuple[object, ...]:
        return self.file, self.heading, self.at, self.pick, self.along

    @property
    def called(self) -> str:
        heading = f"{self.heading}({self.pick_text})" if self.pick else self.heading
        return self.name or heading or (f"column {self.at}" if self.at else self.role.value)

    @property
    def pick_text(self) -> str:
        return ",".join(str(index or ":") for index in self.pick)


@dataclass(frozen=True, kw_only=True)
class Skip:
    """Rows within a table that hold no readings: by their lines, or by a label in any of their cells."""

    lines: tuple[Area, ...] = ()
    labels: tuple[str, ...] = ()
    origin: Origin = field(default=BY_RECIPE, compare=False)


@dataclass(frozen=True, kw_only=True)
class TableRecipe:
    """One table in each of its `files`, or with none listed in all those of its measurement."""

    columns: tuple[ColumnRecipe, ...]
    files: tuple[str, ...] = ()
    kind: ReadAs | None = None  # where it is not the measurement's
    sheet: str | None = None  # a worksheet's name, or the number of one of a file's several sets of arrays
    cells: Area | None = None  # the readings, without their headings
    headings: Area | None = None
    transposed: bool = False  # its "columns" are the file's rows
    expect: tuple[tuple[Area, str], ...] = ()  # the titles and settings that decisions rest on
    skip: tuple[Skip, ...] = ()
    decimal: str = ""
    beside: bool = False  # its columns join those of the table before, row by row
    group: str = ""  # tells its rows from those of the other tables
    frequency: float | None = None
    side: Kind | None = None
    bandwidth: float | None = None  # the receiver's, Hz
    origins: tuple[Origin, ...] = field(default=(), compare=False)  # of its layout, and its place among the others
    frequency_origin: Origin = field(default=BY_RECIPE, compare=False)

    def with_columns(self, columns: Sequence[ColumnRecipe]) -> "TableRecipe":
        """With these first, in place of those that stand where they do."""
        places = {column.place for column in columns}
        return replace(self, columns=(*columns, *(column for column in self.columns if column.place not in places)))

    def flipped(self) -> "TableRecipe":
        """The same with rows for columns in every address."""

        def flip(area: Area | None) -> Area | None:
            return area and area.transposed()

        return replace(
            self,
            cells=flip(self.cells),
            headings=flip(self.headings),
            expect=tuple((area.transposed(), text) for area, text in self.expect),
            skip=tuple(replace(skip, lines=tuple(area.transposed() for area in skip.lines)) for skip in self.skip),
            columns=tuple(
                column if column.is_elsewhere else replace(column, at=flip(column.at)) for column in self.columns
            ),
        )


@dataclass(frozen=True, kw_only=True)
class FileSet:
    """The files that `match` names, in the order of their numbers, and what holds for each of them."""

    match: str
    frequency: float | None = None
    band: float | None = None  # sweeps are positions of one series only if this is equal
    side: Kind | None = None
    origin: Origin = field(default=BY_RECIPE, compare=False)  # of its frequency and side


@dataclass(frozen=True, kw_only=True)
class MeasurementRecipe:
    """Without `tables`, the layout of its files is guessed. With `pool`, each file is a location of its own."""

    name: str
    kind: ReadAs | None
    files: tuple[FileSet, ...]
    tables: tuple[TableRecipe, ...] = ()
    frequency: float | None = None
    power: float | None = None
    positions: int | None = None
    detector: str | None = None
    folder: str = ""  # the name of the folder that is read, if the frequency was taken from that
    pool: bool | None = None  # None pools files that have several positions each
    averaged: bool = False
    stirred_inside: bool = False
    origin: Origin = field(default=BY_RECIPE, compare=False)  # of its stated values, other than the frequency
    frequency_origin: Origin = field(default=BY_RECIPE, compare=False)
    grouping: Origin = field(default=BY_RECIPE, compare=False)  # of its files being one measurement


@dataclass(frozen=True, kw_only=True)
class Ignored:
    """Numbers that are not read, unless a table takes them: whole files, or a sheet, cells or variables in them."""

    files: tuple[str, ...] = ()
    sheet: str | None = None
    cells: tuple[Area, ...] = ()
    variables: tuple[str, ...] = ()
    origin: Origin = field(default=BY_RECIPE, compare=False)

    @property
    def is_whole_file(self) -> bool:
        return self.sheet is None and not self.cells and not self.variables


@dataclass(frozen=True)
class Recipe:
    """How inputs are read. The part of it that concerns one file is a recipe too."""

    measurements: tuple[MeasurementRecipe, ...]
    ignored: tuple[Ignored, ...] = ()


def ignoring(table: TableRecipe, origin: Origin) -> Ignored:
    """The table with its headings, as something that is not read."""
    if table.cells is None:
        variables = tuple(dict.fromkeys(column.heading for column in table.columns if column.heading))
        return Ignored(files=table.files, sheet=table.sheet, variables=variables, origin=origin)
    cells = (table.headings, table.cells) if table.headings else (table.cells,)
    return Ignored(files=table.files, sheet=table.sheet, cells=cells, origin=origin)
