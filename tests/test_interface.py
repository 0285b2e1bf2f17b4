"""The released interface, which interface.txt lists, must keep working. It may grow.

At a release, `python -m tests.test_interface` adds what is new to the listing.
"""

import ast
import dataclasses
import enum
import importlib
import inspect
import re
import sys
import tempfile
import textwrap
import typing
from collections.abc import Mapping
from pathlib import Path, PurePath

import numpy as np
import pydantic
import pytest
import typer.main

from modestir import acquisition, cli, model, session
from modestir.recording import Recording, read_file
from modestir.reduction import fit, reduce
from modestir.setup import Setup, parse_setup
from tests import files, truth

LISTING = Path(__file__).with_name("interface.txt")
FORMAT_1 = Path(__file__).parent / "recording" / "format-1.stir"
PACKAGES = ("model", "recording", "setup", "acquisition", "reduction", "reports", "session", "design", "cli", "dfaa7")
SPECIAL_METHODS = ("__call__", "__contains__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__")

# An item whose description ends so asks something of its users, and cannot be added to what is released.
REQUIRED = "required"

# A setup that gives every column of the theory, and a session with every result.
EVERYTHING = """
cavity = { size = [0.5, 0.6, 1.75], conductivity = 8.83e6 }
aperture = [{ radius = 0.014 }]
absorber = [{ cross_section = 0.007 }]
antenna = [{ count = 2, efficiency = 0.8 }]
air = {}

[measurement]
frequencies = "3GHz:12GHz:4"
procedures = ["loss", "decay", "shielding"]
positions = 10
samples = 201
power = "10 dBm"
repeat_reference = true
"""


# Each function from here to `interface` yields (item, description). An item is named after its owner: OWNER.attribute,
# OWNER(parameter) or OWNER word. No name says in which module something is defined.


def literal(value):
    """A value as text that no version of Python or of the system changes, and no field added to its class."""
    if isinstance(value, enum.Enum):
        return literal(value.value)
    if isinstance(value, PurePath):
        return repr(value.as_posix())
    if isinstance(value, pydantic.BaseModel):
        return "a section with its defaults"
    if dataclasses.is_dataclass(value):
        given = [field.name for field in dataclasses.fields(value) if getattr(value, field.name) != field.default]
        return ", ".join(f"{name}={literal(getattr(value, name))}" for name in given)
    if inspect.ismodule(value):
        return f"the module {value.__name__}"
    if callable(value):
        return "a function"
    return repr(value)


def parameters(owner, function, *, bound=False):
    """`bound` leaves out `self`."""
    found = list(inspect.signature(function).parameters.values())
    factories = {}
    if dataclasses.is_dataclass(function):
        factories = {field.name: field.default_factory for field in dataclasses.fields(function)}
    for position, parameter in enumerate(found[1:] if bound else found, start=1):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            stars = "*" if parameter.kind is parameter.VAR_POSITIONAL else "**"
            yield f"{owner}({stars})", "any further arguments"
            continue
        place = {
            parameter.POSITIONAL_ONLY: f"position {position} only",
            parameter.POSITIONAL_OR_KEYWORD: f"position {position} or keyword",
            parameter.KEYWORD_ONLY: "keyword only",
        }[parameter.kind]
        factory = factories.get(parameter.name, dataclasses.MISSING)
        default = parameter.default if factory is dataclasses.MISSING else factory()
        need = REQUIRED if default is parameter.empty else f"default {literal(default)}"
        yield f"{owner}({parameter.name})", f"{place}, {need}"


def own_classes(cls):
    """The class and those of its bases that come from the same project."""
    project = cls.__module__.partition(".")[0]
    return [base for base in cls.__mro__ if base.__module__.partition(".")[0] == project]


def assigned_to_self(cls):
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(cls))))
    stores = [node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
    return {node.attr for node in stores if isinstance(node.value, ast.Name) and node.value.id == "self"}


def member_names(cls):
    names = set()
    for base in own_classes(cls):
        names |= {*vars(base), *inspect.get_annotations(base), *assigned_to_self(base)}
    if issubclass(cls, pydantic.BaseModel):  # its fields are listed as the setup's keys
        names -= {*dir(pydantic.BaseModel), "model_fields", *cls.model_fields}
    if issubclass(cls, enum.Enum):
        names -= set(cls.__members__)
    return sorted(name for name in names if not name.startswith("_") or name in SPECIAL_METHODS)


def members(owner, cls, but=()):
    """A field, a property and an instance's attribute are all one to a user, so one may become another."""
    for name in member_names(cls):
        if name in but:
            continue
        item = f"{owner}.{name}"
        member = inspect.getattr_static(cls, name, None)
        if isinstance(member, classmethod | staticmethod):
            yield item, "method of the class"
            yield from parameters(item, getattr(cls, name))
        elif inspect.isfunction(member):
            yield item, "method"
            yield from parameters(item, member, bound=True)
        else:
            yield item, "attribute"


def a_class(name, cls, *, constructed=True):
    if typing.Protocol in cls.__bases__:
        yield name, "protocol"
        # A user's class must have every member, and take even an optional parameter.
        for item, description in members(name, cls):
            yield item, f"{description.removesuffix(f', {REQUIRED}')}, {REQUIRED}"
        return
    yield name, "class"
    if issubclass(cls, enum.Enum):
        for key, member in cls.__members__.items():
            yield f"{name}.{key}", f"member {literal(member)}"
    elif constructed and any("__init__" in vars(base) for base in own_classes(cls)):
        yield from parameters(name, cls)
    if issubclass(cls, tuple):  # one more field would break unpacking
        yield f"{name} fields", ", ".join(cls._fields)
    yield from members(name, cls)


def exported():
    modules = [importlib.import_module(name) for name in ("modestir", *(f"modestir.{name}" for name in PACKAGES))]
    return {f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__}


def names(offered):
    classes = {name: value for name, value in offered.items() if inspect.isclass(value)}
    bases = classes | {cls.__name__: cls for cls in (ValueError, str)}
    for name, value in offered.items():
        if inspect.isclass(value):
            yield from a_class(name, value)
            for base_name, base in bases.items():
                if base in value.__mro__[1:]:
                    yield f"{name} base:{base_name}", "base class"
        elif callable(value):
            yield name, "function"
            yield from parameters(name, value)
        elif name.endswith("__version__"):
            yield name, "text"
        elif isinstance(value, Mapping):
            yield name, "mapping"
            for key, entry in value.items():
                yield f"{name} {key}", literal(entry)
        else:
            yield name, literal(value)


def handed_out(folder):
    """Classes that are not exported, but whose instances users get. Users do not construct them."""
    sheet = read_file(files.table(folder / "q.csv", "f_Hz,Q", [(1e9, 1e4), (2e9, 2e4)]))
    with Recording(FORMAT_1) as recording:
        classes = {
            "Sheet": type(sheet),
            "Column": type(sheet.columns[0]),
            "Position": type(recording.positions(recording.series[0])[0]),
            "StoredSetup": type(recording.setup),
            "Clock": typing.get_type_hints(acquisition.Link.__init__)["clock"],
        }
    for name, cls in classes.items():
        yield from a_class(name, cls, constructed=False)


def command(name, declared):
    yield name, "command"
    for flag in declared.context_settings.get("help_option_names", ()):
        yield f"{name} {flag}", "help"
    arguments = [parameter for parameter in declared.params if parameter.param_type_name == "argument"]
    for position, argument in enumerate(arguments, start=1):
        count = "one or more" if argument.nargs == -1 else "one"
        yield f"{name} argument-{position}", f"{count}, {need_of(argument)}"
    for option in declared.params:
        if option.param_type_name == "option":
            annotation = inspect.signature(declared.callback).parameters[option.name].annotation
            yield from flags(name, option, annotation)
    for word, subcommand in getattr(declared, "commands", {}).items():
        yield from command(f"{name} {word}", subcommand)


def flags(name, option, annotation):
    kind = "switch" if option.is_flag else "takes a value"
    if option.multiple:
        kind += ", repeatable"
    for flag in (*option.opts, *option.secondary_opts):
        yield f"{name} {flag}", f"{kind}, {need_of(option)}"
        for choice in choices(annotation):
            yield f"{name} {flag} {literal(choice)}", "choice"


def need_of(parameter):
    return REQUIRED if parameter.required else f"default {literal(parameter.default)}"


def types_within(annotation):
    yield annotation
    for argument in typing.get_args(annotation):
        yield from types_within(argument)


def choices(annotation):
    for part in types_within(annotation):
        if typing.get_origin(part) is typing.Literal:
            yield from typing.get_args(part)
        elif isinstance(part, enum.EnumType):
            yield from part


def setup_keys(owner, section):
    for key, field in section.model_fields.items():
        item = f"{owner}.{key}"
        yield (
            item,
            REQUIRED if field.is_required() else f"default {literal(field.get_default(call_default_factory=True))}",
        )
        for choice in choices(field.annotation):
            yield f"{item} {literal(choice)}", "choice"
        for part in types_within(field.annotation):
            if inspect.isclass(part) and issubclass(part, pydantic.BaseModel):
                yield from setup_keys(item, part)
                yield from members(item, part, but=member_names(Setup))


def two_port_sweeps(folder, tau):
    """With stirred reflections, from which each antenna's efficiency follows."""
    rng = np.random.default_rng(1361)
    f = 2e9 + 2e5 * np.arange(500)
    level = np.sqrt(truth.gain(f, 2 * np.pi * f * tau, files.VOLUME))
    s21, s11, s22 = (level * truth.transfer(rng, 12, f, tau) for _ in range(3))
    for n in range(len(s21)):
        files.touchstone(folder / f"pos{n + 1}.s2p", f, s21[n], s11[n], s22[n])
    return folder


def result_columns(folder):
    setup = parse_setup(EVERYTHING)
    driven = parse_setup(EVERYTHING + "[source]\npower = 1")
    theory = model.predict(driven.enclosure, [5e9], pulse=model.Pulse(1e-6, field=100), positions=10)
    measured = reduce(session.measure(setup, folder / "run.stir", simulate=True, seed=1))
    empty, loaded = two_port_sweeps(folder / "empty", 600e-9), two_port_sweeps(folder / "loaded", 300e-9)
    fitted = fit(measured, "conductivity,absorption,efficiency,aperture")
    tables = {
        "predict": theory.table,
        "reduce-of-session": measured.table,
        "reduce-of-sweeps": reduce(loaded, setup=files.room(), empty=empty).table,
        "reduce-of-several": reduce([empty, loaded], setup=files.room()).table,
        "fit": fitted.table,
    }
    for name, table in tables.items():
        for column in table.columns:
            yield f"table {name} {column}", "column"
    for parameter in fitted.table["parameter"]:
        yield f"table fit {parameter}", "row"


def recorded_keys():
    mappings = [("Result.record", reduce(FORMAT_1).results[0].record)]
    with Recording(FORMAT_1) as recording:
        mappings.append(("Recording.meta", recording.meta))
        mappings += [(f"Series.details {series.kind}", series.details) for series in recording.series]
    for name, mapping in mappings:
        for key, value in mapping.items():
            yield f"format-1 {name} {key}", f"key, {type(value).__name__}"


def interface(folder):
    """A description of each item. `folder` is for scratch files."""
    parts = (
        names(exported()),
        handed_out(folder),
        command("$ modestir", typer.main.get_command(cli.app)),
        [("setup", "file")],
        setup_keys("setup", Setup),
        result_columns(folder),
        recorded_keys(),
    )
    return {item: description for part in parts for item, description in part}


def read_listing():
    lines = LISTING.read_text(encoding="utf-8").splitlines()
    return dict(line.split(": ", 1) for line in lines if not line.startswith("#"))


def write_listing(items):
    lines = ["# The released interface, as test_interface.py describes it. Lines are added, and none is changed."]
    lines += [f"{item}: {description}" for item, description in items.items()]
    LISTING.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def owner_of(item):
    return re.sub(r"(\(\w+\)|[. ][^. ()]+)$", "", item)


def breaks(released, current):
    """Each way in which something that worked with `released` could fail with `current`."""
    found = []
    for item, description in released.items():
        if item not in current:
            found.append(f"{item} is gone")
        elif current[item] not in (description, description.replace("one, ", "one or more, ")):
            found.append(f"{item} has changed from '{description}' to '{current[item]}'")
    for item, description in current.items():
        if item not in released and description.endswith(REQUIRED) and owner_of(item) in released:
            found.append(f"{item} is new and required")
    return found


def test_the_released_interface_is_whole(tmp_path):
    found = breaks(read_listing(), interface(tmp_path))
    assert not found, "\n".join(found)


def compared(before, after):
    return breaks(dict(names(before)), dict(names(after)))


RELEASED = {"f": lambda a, b=1, *, c=2: None}


@pytest.mark.parametrize(
    ("changed", "complaint"),
    [
        ({}, "f is gone"),
        ({"f": lambda x, b=1, *, c=2: None}, "f(a) is gone"),
        ({"f": lambda a, c=2, b=1: None}, "f(b) has changed"),
        ({"f": lambda a, d=0, b=1, *, c=2: None}, "f(b) has changed"),
        ({"f": lambda a, *, b=1, c=2: None}, "f(b) has changed"),
        ({"f": lambda a, b=3, *, c=2: None}, "f(b) has changed"),
        ({"f": lambda a, b=1, *, c=2, d: None}, "f(d) is new and required"),
    ],
    ids=["removed", "renamed", "reordered", "inserted", "keyword only", "default", "required"],
)
def test_a_break_is_found(changed, complaint):
    assert any(line.startswith(complaint) for line in compared(RELEASED, changed))


def test_additions_pass():
    assert not compared(RELEASED, {"f": lambda a, b=1, d=0, *, e=0, c=2: None, "g": lambda a: None})


def test_a_class_may_gain_a_method_but_a_protocol_may_not():
    class Driver:
        def __init__(self):
            self.settings = {}

    class BetterDriver(Driver):
        def stop(self, now): ...

    class Role(typing.Protocol):
        def move(self, angle): ...

    class WiderRole(Role, typing.Protocol):
        def stop(self): ...

    class Forgetful: ...

    assert not compared({"C": Driver}, {"C": BetterDriver})
    assert compared({"C": Driver}, {"C": Forgetful}) == ["C.settings is gone"]
    assert compared({"C": Role}, {"C": WiderRole}) == ["C.stop is new and required"]


def test_a_command_may_gain_a_flag_unless_it_is_required():
    def before(seed: int = 0): ...
    def optional(seed: int = 0, fast: bool = False): ...
    def required(seed: int = 0, *, band: typing.Annotated[str, typer.Option()]): ...

    def described(function):
        app = typer.Typer(add_completion=False)
        app.command()(function)
        return dict(command("run", typer.main.get_command(app)))

    assert not breaks(described(before), described(optional))
    assert breaks(described(before), described(required)) == ["run --band is new and required"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        described = interface(Path(scratch))
    if LISTING.exists() and (broken := breaks(read_listing(), described)):
        sys.exit("\n".join(broken))
    write_listing(described)
