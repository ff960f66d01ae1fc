"""What a program can rely on, as plain data. Run at a release, this prints the file that later ones are held to."""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import typing

import pydantic
import typer.main

import rcts
from rcts.cli.app import app

# As docs/add-an-instrument.md lists them.
PLUG_IN = {
    "roles": "Generator Oscilloscope BridgeAmplifier PressureController Connection Burst Trace Frames PressureReading "
    "Card DigitalLines CardInput Timing",
    "errors": "InstrumentError LinkError",
    "scpi_link": "ScpiLink",
    "serial_link": "SerialLink",
    "catalogue": "names create",
    "conformance": "check_bridge check_generator check_oscilloscope check_pressure_controller",
    "transcript": "Transcript",
    "replay": "replay",
}
FILES = ("Protocol", "Specimen", "Rig", "Soil", "Series", "Kit", "Profile")
REQUIRED = "required"


def describe():
    named = {f"rcts.{name}": getattr(rcts, name) for name in rcts.__all__}
    for module, names in PLUG_IN.items():
        home = importlib.import_module(f"rcts_drivers.{module}")
        named |= {f"rcts_drivers.{module}.{name}": getattr(home, name) for name in names.split()}
    surface = {"calls": {}, "attributes": {}, "to implement": {}}
    for path, thing in named.items():
        _add(surface, path, thing)
    commands = typer.main.get_command(app).commands
    surface["commands"] = {name: _flags(command) for name, command in commands.items()}
    surface["files"] = {model.__name__: _keys(model) for model in _file_models()}
    return surface


def broken(released, present):
    """Each way in which a program written against `released` could fail on `present`."""
    for part in ("calls", "commands", "files"):
        for name, old in released[part].items():
            if name not in present[part]:
                yield f"{name} has gone"
            else:
                yield from (f"{name}: {problem}" for problem in _changes(old, present[part][name]))
    for name, old in released["attributes"].items():
        yield from (f"{name}.{lost} has gone" for lost in set(old) - set(present["attributes"].get(name, ())))
    for name, old in released["to implement"].items():
        yield from (f"{name} now needs {new}" for new in set(present["to implement"].get(name, ())) - set(old))


def _changes(old, new):
    """Both map a name to its place among the positional ones, or None, and its default."""
    for name, (place, default) in old.items():
        if name not in new:
            yield f"{name} has gone"
        elif place is not None and new[name][0] != place:
            yield f"{name} has moved"
        elif default != REQUIRED and new[name][1] != default:
            yield f"{name} has another default"
    for name in new.keys() - old.keys():
        parent = name.rpartition(".")[0]
        if new[name][1] == REQUIRED and (not parent or parent in old):
            yield f"{name} is new, and required"


def _add(surface, path, thing):
    if not inspect.isclass(thing):
        surface["calls"][path] = _arguments(thing)
        return
    own = [base for base in thing.__mro__ if base.__module__.startswith("rcts")]
    names = {name for base in own for name in [*vars(base), *inspect.get_annotations(base)]}
    names = sorted(name for name in names if not name.startswith(("_", "model_")))
    surface["attributes"][path] = names + [f"is a {base.__name__}" for base in own[1:] if base.__name__ in rcts.__all__]
    surface["to implement"][path] = sorted(getattr(thing, "__abstractmethods__", ()))
    # Results are read, not built, so they may gain fields.
    built = path.startswith("rcts_drivers") or not dataclasses.is_dataclass(thing) or thing is rcts.Simulation
    if built and thing is not rcts.Run and not issubclass(thing, Exception | pydantic.BaseModel):
        surface["calls"][path] = _arguments(thing)
    for name in names:
        if inspect.isroutine(method := getattr(thing, name, None)) and callable(method):
            surface["calls"][f"{path}.{name}"] = _arguments(method)


def _arguments(function):
    arguments = {}
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            arguments[f"*{argument.kind.name}"] = [None, None]
        else:
            default = REQUIRED if argument.default is argument.empty else _plain(argument.default)
            arguments[argument.name] = [None if argument.kind is argument.KEYWORD_ONLY else place, default]
    return arguments


def _flags(command):
    flags = {}
    for place, argument in enumerate(p for p in command.params if p.param_type_name == "argument"):
        flags[f"argument {place + 1}"] = [place, REQUIRED if argument.required else None]
    for option in (p for p in command.params if p.param_type_name == "option"):
        for flag in [*option.opts, *option.secondary_opts]:
            flags[flag] = [None, REQUIRED if option.required else _plain(option.default)]
    return flags


def _file_models():
    for module in pkgutil.walk_packages(rcts.__path__, "rcts."):
        if module.name.rpartition(".")[2].capitalize() in FILES and ".gui." not in module.name:
            home = importlib.import_module(module.name)
            model = getattr(home, module.name.rpartition(".")[2].capitalize(), None)
            if model and issubclass(model, pydantic.BaseModel) and model.__module__ == module.name:
                yield model


def _keys(model, prefix=""):
    """Nested keys are joined by dots. A stage's follow its kind, and each word that a key accepts follows "="."""
    keys = {}
    for name, field in model.model_fields.items():
        key = f"{prefix}{field.alias or name}"
        keys[key] = [None, REQUIRED if field.is_required() else None]
        tables = 0
        for part in _parts(field.annotation):
            if isinstance(part, str):
                keys[f"{key}={part}"] = [None, None]
            elif inspect.isclass(part) and issubclass(part, pydantic.BaseModel):
                kind = part.model_fields["kind"].default if "kind" in part.model_fields else None
                # A second form of one table, which an old file does not take, has required keys of its own.
                kind, tables = kind or (part.__name__ if tables else None), tables + 1
                keys |= _keys(part, f"{key}[{kind}]." if isinstance(kind, str) else f"{key}.")
                keys.setdefault(f"{key}[{kind}]" if isinstance(kind, str) else key, [None, None])
    return keys


def _parts(annotation):
    yield annotation
    for inner in typing.get_args(annotation):
        yield from _parts(inner)


def _plain(value):
    return repr(value) if isinstance(value, str | int | float | tuple | None) else type(value).__name__


if __name__ == "__main__":
    parts = [
        f"{json.dumps(part)}: {{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in items.items()) + "\n}"
        for part, items in describe().items()
    ]
    print("{\n" + ",\n".join(parts) + "\n}")
