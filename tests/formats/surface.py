"""The public surface as data, and what it takes for a later one to break an earlier one.

Each part `offers` facts that must stay true, `needs` what may not grow, and has `limits` that may only widen.
"""

import argparse
import ast
import dataclasses
import inspect
import math
import re
from importlib import import_module
from types import SimpleNamespace
from typing import Literal, get_args, get_origin, get_type_hints

import msgspec
import typer

from ground import pytest_plugin
from hil.cli import app
from models.scenario import Scenario
from models.scenario.loading import _SHORTHANDS, find_setting
from models.scenario.sections import SETTINGS
from onboard import InputError
from onboard.cli import make_parser
from onboard.core import limits
from onboard.dictionary import CHANNELS, COMMANDS, EVENTS
from onboard.protocol import records
from onboard.solver import packing
from tests.formats.frames import LINKS, messages_of

PUBLIC_MODULES = ("onboard", "ground", "ground.station", "hil")
# Classes that a user is handed and never imports.
RETURNED = {
    "onboard.solver.plan": ("BeamPlan", "SubbandPlan", "GroupPlan", "Certificate"),
    "ground.station.feed": ("Gaps",),
}
BUILT_BY_USERS = {"Beam", "Group", "Problem", "Station"}
INTERNAL = {"Station.session"}


def describe_surface():
    parts = {}
    for describe in (_python, _flare, _flare_onboard, _pytest, _dictionary, _scenario, _links):
        parts |= {name: {key: value for key, value in part.items() if value} for name, part in describe()}
    return parts


def breaks(stored, today):
    for name, before in stored.items():
        if (now := today.get(name)) is None:
            yield f"{name} is gone"
            continue
        lost = [each for each in before.get("offers", ()) if each not in now.get("offers", ())]
        yield from (f"{name} no longer offers: {each}" for each in lost)
        added = [each for each in now.get("needs", ()) if each not in before.get("needs", ())]
        yield from (f"{name} now needs {each}" for each in added)
        for what, narrow in now.get("limits", {}).items():
            existed = any(each.startswith(f"{what} ") for each in before.get("offers", ()))
            wide = before.get("limits", {}).get(what, [None, None] if existed else narrow)
            if not _covers(narrow, wide):
                yield f"{name} limits {what} to {narrow}, where it took {wide}"


def _covers(now, before):
    low, high, earlier_low, earlier_high = (
        sign * math.inf if bound is None else bound
        for bound, sign in zip([*now, *before], (-1, 1, -1, 1), strict=True)
    )
    return low <= earlier_low and high >= earlier_high


def _part():
    return {"offers": [], "needs": [], "limits": {}}


def _add(part, name, *facts, needed=False, default=None, choices=(), limits=None):
    facts = [
        *(facts or ["exists"]),
        *(f"may be {each}" for each in choices),
        *[f"defaults to {default}"] * (default is not None),
    ]
    part["offers"] += [f"{name} {fact}" for fact in facts]
    part["needs"] += [name] * needed
    part["limits"] |= {name: list(limits)} if limits and limits != (None, None) else {}


def _python():
    named = [(module, name) for module in PUBLIC_MODULES for name in import_module(module).__all__]
    for module in PUBLIC_MODULES:
        yield f"python {module}", {"offers": [name for home, name in named if home == module]}
    for module, name in [*named, *((module, name) for module, names in RETURNED.items() for name in names)]:
        found = getattr(import_module(module), name)
        if inspect.isclass(found):
            yield from _class(found)
        else:
            yield f"python {name}()", describe_call(found)


def _class(kind):
    name, tree = kind.__name__, ast.parse(inspect.getsource(kind))
    assigned = (each for each in ast.walk(tree) if isinstance(each, ast.Attribute))
    members = {each.attr for each in assigned if ast.unparse(each.value) == "self"} | set(vars(kind))
    members |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    protocols = {"__enter__", "__exit__", "__getitem__"}
    members = sorted(m for m in members if (m[0] != "_" or m in protocols) and f"{name}.{m}" not in INTERNAL)
    bases = [f"is a {each.__name__}" for each in kind.__mro__[1:-1]]
    codes = [f"exits with {kind.exit_code}"] if hasattr(kind, "exit_code") else []
    yield f"python {name}", {"offers": [*members, *bases, *codes]}
    if name in BUILT_BY_USERS:
        yield f"python {name}()", describe_call(kind)
    for member in members:
        method = getattr(kind, member, None)
        if member[0] != "_" and (inspect.isfunction(method) or inspect.ismethod(method)):
            yield f"python {name}.{member}()", describe_call(method)


def describe_call(function):
    part = _part()
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(parameters):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            _add(part, f"any {each.kind.description} argument")
            continue
        ways = [f"at place {place}"] * (each.kind != each.KEYWORD_ONLY)
        ways += ["by name"] * (each.kind != each.POSITIONAL_ONLY)
        needed = each.default is each.empty
        default = None if needed or callable(each.default) else repr(each.default)
        _add(part, each.name, *ways, needed=needed, default=default)
    return part


def _flare(command=None, name="flare"):
    command, part = command or typer.main.get_command(app), _part()
    hints = get_type_hints(command.callback, include_extras=True) if command.callback else {}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        annotation, declared = get_args(hints[each.name])[:2]
        takes = "no value" if getattr(each, "is_flag", False) else _values(each.nargs)
        for flag in [f"argument {arguments.index(each)}"] if each in arguments else each.opts:
            _add(
                part,
                flag,
                f"takes {takes}",
                *["may be repeated"] * each.multiple,
                needed=each.required,
                default=None if each.default is False else each.default,
                choices=_literals(annotation),
                limits=(declared.min, declared.max),
            )
    yield name, part
    for word, inner in getattr(command, "commands", {}).items():
        yield from _flare(inner, f"{name} {word}")


def _values(count):
    return "any number of values" if count < 0 else f"{count} value{'s' * (count > 1)}"


def _literals(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [value for inner in get_args(annotation) for value in _literals(inner)]


def _flare_onboard(parser=None, name="flare-onboard"):
    parser, part = parser or make_parser(), _part()
    arguments = [each for each in parser._actions if not each.option_strings]
    for each in parser._actions:
        if isinstance(each, argparse._SubParsersAction):
            for word, inner in each.choices.items():
                yield from _flare_onboard(inner, f"{name} {word}")
            continue
        # Hidden flags too: a later ground gives them to an earlier board.
        for flag in each.option_strings or [f"argument {arguments.index(each)}"]:
            takes, default = ("no value", None) if each.nargs == 0 else (_values(1), each.default)
            _add(part, flag, f"takes {takes}", needed=each.required, default=default)
    yield name, part


def _pytest():
    options = []
    group = SimpleNamespace(addoption=lambda flag, **_: options.append(flag))
    pytest_plugin.pytest_addoption(SimpleNamespace(getgroup=lambda *_: group))
    fixtures = re.findall(
        r"^@pytest.fixture.*\ndef ([a-z]\w*)", inspect.getsource(pytest_plugin), re.MULTILINE
    )
    yield "pytest", {"offers": [*options, *fixtures]}


def _dictionary():
    for name, entry in COMMANDS.items():
        part = _part()
        for each in entry.arguments:
            needed = not (each.optional or entry.one_of)
            _add_field(part, each, needed=needed, limits=(each.low, each.high))
        yield f"command {name}", part
    channels = _part()
    for each in CHANNELS.values():
        _add_field(channels, each)
    yield "channels", channels
    yield "events", {"offers": [f"{name} is {each.severity}" for name, each in EVENTS.items()]}


def _add_field(part, field, **details):
    kind = f"is {field.type.__name__}{f' in {field.unit}' * bool(field.unit)}"
    _add(part, field.name, kind, choices=[*field.choices, *["none"] * field.nullable], **details)


def _scenario():
    part, defaults = _part(), Scenario()
    for key, each in SETTINGS.items():
        spellings = [each.name, *(short for short, full in _SHORTHANDS.items() if full == key)]
        _add(
            part,
            key,
            f"is {each.kind.__name__}",
            *(f"is also {short}" for short in spellings if _key_of(short) == key),
            default=str(getattr(getattr(defaults, each.section), each.name)),
            choices=[*each.choices, *["none"] * each.optional],
            limits=(each.low, each.high) if each.kind in (int, float) else None,
        )
    yield "scenario", part
    yield (
        "sizes",
        {"limits": {name: [0, value] for name, value in vars(limits).items() if name[:4] == "MAX_"}},
    )


def _key_of(spelling):
    try:
        return find_setting(spelling).key
    except InputError:  # two sections have it
        return None


def _links():
    """Beyond what a stored frame shows: each field's choices and default, and the arrays' layouts."""
    for codec in LINKS.values():
        for kind in messages_of(codec):
            yield from _struct(kind.cls)
    layouts = {
        name: each for name, each in vars(records).items() if hasattr(each, "descr") and name.isupper()
    }
    layouts |= {"packed BEAM": packing.BEAM, "packed GROUP": packing.GROUP}  # which `Powers` carries
    yield "arrays", {"offers": [f"{name} is {each.descr}" for name, each in layouts.items()]}


def _struct(kind):
    part = _part()
    for field in msgspec.structs.fields(kind):
        default = None if field.default in (msgspec.NODEFAULT, None) else repr(field.default)
        _add(part, field.encode_name, needed=field.required, default=default, choices=_literals(field.type))
        for inner in (field.type, *get_args(field.type)):
            if isinstance(inner, type(msgspec.Struct)):
                yield from _struct(inner)
    yield f"message {kind.__name__}", part
