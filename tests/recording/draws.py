"""Files and folder trees put together at random from known readings, each with its true recipe."""

import json
from dataclasses import dataclass, field, replace

import numpy as np

from tests.recording import sheets
from tests.recording.languages import pick
from tests.recording.sheets import Sheet, Style

GRIDS = ([1e9, 2.5e9, 4e9], [1e9, 2.5e9, 4e9], 8e8 + 2e8 * np.arange(6), 2.4e9 + 1e7 * np.arange(11))
TABLES = {
    "long": sheets.long_table,
    "position columns": sheets.position_columns,
    "frequency columns": sheets.frequency_columns,
}
FILE_SETS = ("position files", "frequency files")
ENGLISH_TITLES = (("Empty chamber", "Loaded chamber"), ("No absorber", "4 absorbers"), ("Monday", "Tuesday"))


@dataclass
class Draw:
    """Its parts are either measurements or the antenna locations of one, and `apart` says what tells them apart."""

    style: Style
    hertz: np.ndarray
    values: list  # of each part as they are written, by position and frequency
    are_locations: bool
    layout: str
    apart: str | None
    naming: str
    labels: list
    files: dict = field(default_factory=dict)  # by path, the sheets by name
    frequencies: dict = field(default_factory=dict)  # of the files whose names give one
    summary_files: list = field(default_factory=list)
    names_lone_sheet: bool = False  # whether its recipe does, though it need not

    @property
    def measurements(self):
        """The parts of each."""
        parts = range(len(self.values))
        return [list(parts)] if self.are_locations else [[n] for n in parts]

    @property
    def is_ordinary(self):
        """Whether everything in it is labelled, in whatever language."""
        style = self.style
        is_counted = style.counter is not None or self.layout.startswith("position")
        return is_counted and (style.labelled or not style.statistics) and self.naming not in ("none", "numbers")

    @property
    def roles(self):
        """By heading."""
        tables = [table for _, _, table, _ in self._placed()]
        return {h: c["role"] for t in tables for h, c in zip(t.headings, t.columns, strict=True) if h is not None}

    def __str__(self):
        style = self.style
        parts = f"{len(self.values)} {'locations' if self.are_locations else 'measurements'}"
        said = [
            style.language,
            "transposed " * style.transposed + self.layout,
            self.apart and f"{parts} by {self.apart} ({self.naming})",
            style.statistics and f"{'' if style.labelled else 'un'}labelled {'+'.join(style.statistics)}",
            style.counter is None and "uncounted",
            style.forward is not None and "forward",
            *style.extras,
        ]
        return ", ".join(filter(None, said))

    def save(self, folder):
        """Returns what a user would name: the one file, or the folder."""
        for name, pages in self.files.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(sheets.saved(self.style, pages))
        return path if len(self.files) == 1 else folder

    def _placed(self):
        for name, pages in self.files.items():
            is_named = self.style.dialect is None and (len(pages) > 1 or self.names_lone_sheet)
            for page, sheet in pages.items():
                for table, entry in sheet.placed:
                    yield name, page if is_named else None, table, entry

    @property
    def recipe(self):
        text = ""
        for number in range(len(self.measurements)):
            own = [(name, page, table, entry) for name, page, table, entry in self._placed() if number in table.owners]
            names = list(dict.fromkeys(name for name, *_ in own))
            files = [{"match": name, "frequency": self.frequencies.get(name)} for name in names]
            text += _section("measurement", name=f"Truth {number + 1}", kind="loss", files=files)
            for name, page, table, entry in own:
                equals = {"equals": table.owners[number]}
                columns = [c | equals if c["role"] == "measurement" else c for c in entry["columns"]]
                where = {"files": [name] if names[1:] else None, "sheet": page}
                decimal = self.style.dialect and self.style.dialect[1]
                text += _section("measurement.table", **where, decimal=decimal, **entry | {"columns": columns})
        # What the tables take is read all the same, so this leaves out just the notes and the last summaries.
        for page in dict.fromkeys(page for _, page, _, _ in self._placed()):
            text += _section("ignore", sheet=page, cells="A1:")
        return text + (_section("ignore", files=self.summary_files) if self.summary_files else "")


def _section(title, **keys):
    return f"[[{title}]]\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items() if value) + "\n"


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items() if item is not None) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def random_draw(seed):
    rng = np.random.default_rng(seed)
    style = sheets.random_style(rng)
    layout = pick(rng, *TABLES, *TABLES, "long", *FILE_SETS)
    count, are_locations = pick(rng, (1, False), (1, False), (2, False), (2, False), (2, False), (3, True))
    ways = ("column", "stacked", "stacked", "beside", "worksheet", "name", "folder")
    apart = pick(rng, *(ways if layout in TABLES else ways[-2:])) if count > 1 else None
    if apart == "worksheet":
        style.dialect = None
    hertz = np.array(pick(rng, *(GRIDS[:3] if layout == "frequency files" else GRIDS)))
    is_even = rng.random() < 0.7 or (apart == "column" and layout == "position columns")
    positions = [pick(rng, 12, 12, 16, 24)] * count if is_even else rng.integers(12, 20, count)
    values = _readings(rng, style, hertz, positions, are_locations)
    naming, labels = _labels(rng, style, count, are_locations, apart)
    draw = Draw(style, hertz, values, are_locations, layout, apart, naming, labels)
    if layout in TABLES:
        _add_tables(rng, draw)
    else:
        _add_file_sets(rng, draw)
    draw.names_lone_sheet = rng.random() < 0.2
    return draw


def _readings(rng, style, hertz, positions, are_locations):
    mean = 10 ** (((style.forward or 0) - rng.uniform(15, 35)) / 10) / 1e3 * (hertz / 1e9) ** -rng.uniform(0, 2.5)
    fades = [rng.exponential(size=(n, hertz.size)) for n in positions]
    if fades[1:] and not are_locations:  # the readings themselves are 6 dB apart, not just their expectations
        fades[1] *= fades[0].mean() / fades[1].mean() * 10 ** (-pick(rng, 6, 6, 8, 12) / 10)
    return [np.vectorize(style.written)(mean * fade) for fade in fades]


def _labels(rng, style, count, are_locations, apart):
    words = style.words
    if count == 1:
        return "words", [pick(rng, words["empty"], words["chamber"], words["run"])]
    counted = words["location" if are_locations else "run"]
    namings = {
        "counted": [f"{counted} {n + 1}" for n in range(count)],
        "lettered": [f"{counted} {'ABC'[n]}" for n in range(count)],
        "numbers": list(range(1, count + 1)),
    }
    if not are_locations:
        namings["dates"] = pick(rng, ["2024-03-01", "2024-03-04"], ["20240301", "20240304"])
        namings["words"] = [words["empty"], words["loaded"]]
        if style.language == "English" and rng.random() < 0.5:
            namings["words"] = list(pick(rng, *ENGLISH_TITLES))
    if apart in ("stacked", "beside"):
        namings["none"] = [None] * count
    naming = "words" if "words" in namings and rng.random() < 0.35 else pick(rng, *namings)
    return naming, namings[naming]


def _own(draw, part, table):
    table.owners = {0 if draw.are_locations else part: None}
    return table


def _path(draw, part, stem):
    """`stem` is the name that all parts share."""
    label = str(draw.labels[part]).replace(" ", "_")
    name = {"name": f"{label}_{stem}" if stem else label, "folder": f"{label}/{stem}"}.get(draw.apart, stem)
    return name + (".xlsx" if draw.style.dialect is None else ".csv")


def _add_tables(rng, draw):
    style, words = draw.style, draw.style.words
    tables = [_own(draw, n, TABLES[draw.layout](rng, style, draw.hertz, v)) for n, v in enumerate(draw.values)]
    if draw.apart in ("name", "folder"):
        stem = pick(rng, words["chamber"], "" if draw.apart == "name" else words["run"])
        draw.files = {_path(draw, n, stem): {words["run"]: Sheet(style, [table])} for n, table in enumerate(tables)}
        return
    if draw.apart == "column":
        meaning, role = ("location", "group") if draw.are_locations else ("state", "measurement")
        table = sheets.keyed(tables, words[meaning], role, draw.labels, once=rng.random() < 0.2)
        if not draw.are_locations:
            table.owners = {n: int(label) if str(label).isdigit() else label for n, label in enumerate(draw.labels)}
        tables = [table]
    elif draw.are_locations:
        tables = [replace(table, group=f"L{n + 1}") for n, table in enumerate(tables)]
    if draw.apart == "worksheet":
        pages = {str(label): Sheet(style, [table]) for label, table in zip(draw.labels, tables, strict=True)}
    else:
        pages = {words["run"]: _shared_sheet(rng, draw, tables)}
    draw.files = {_path(draw, 0, words["chamber"]): pages}


def _shared_sheet(rng, draw, tables):
    style, gap = draw.style, int(rng.integers(0, 3))
    if draw.apart in ("stacked", "beside") or (draw.apart is None and rng.random() < 0.5):
        for table, label in zip(tables, draw.labels, strict=True):
            table.title = label
    # With no heading, title or gap, nothing would show where a table ends.
    may_share_heading = draw.apart == "stacked" and not style.transposed and (gap or draw.naming != "none")
    if may_share_heading and all(table.headings == tables[0].headings for table in tables) and rng.random() < 0.2:
        for table in tables[1:]:
            table.headed = False
    sheet = Sheet(style, tables, beside=draw.apart == "beside", gap=gap)
    if rng.random() < 0.2:
        note = pick(rng, [style.words["note"]], [style.words["temperature"], 23.5])
        sheet.add_note(len(style.preamble) + int(rng.integers(2, 5)), note)
    return sheet


def _add_file_sets(rng, draw):
    style, words = draw.style, draw.style.words
    form = pick(rng, "{}_{:02d}", "{}{}", "{} {:03d}")
    word = words[style.counter or "run"]
    in_folders = rng.random() < 0.25

    def add(name, table):
        draw.files[name] = {words["run"]: Sheet(style, [table])}

    for part, values in enumerate(draw.values):
        if draw.layout == "frequency files":
            for frequency, column in zip(draw.hertz, values.T, strict=True):
                text = style.frequency_text(frequency)
                stem = text.replace(" ", "")
                name = _path(draw, part, f"{stem}/{words['run']}" if in_folders else f"{words['run']}_{stem}")
                add(name, _own(draw, part, sheets.one_frequency(rng, style, column)))
                draw.frequencies[name] = text
            continue
        for n, sweep in enumerate(values):
            name = _path(draw, part, form.format(word, style.step(n)))
            add(name, _own(draw, part, sheets.one_sweep(rng, style, draw.hertz, sweep)))
        for n, statistic in enumerate(style.statistics, start=len(values)):
            name = _path(draw, part, style.label(statistic) or form.format(word, style.step(n)))
            add(name, sheets.one_sweep(rng, style, draw.hertz, [style.summary(statistic, c) for c in values.T]))
            draw.summary_files.append(name)
