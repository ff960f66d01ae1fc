"""A program that follows the manual keeps working: its names, flags and keys are there, and its examples run."""

import dataclasses
import inspect
import pkgutil
import re
import shlex
import tomllib
import typing
from pathlib import Path

import pydantic
import pytest
import typer.main

import rcts
from helpers import FIXTURES, ROOT
from rcts.cli.commands import app
from rcts.inputs.kit import Kit
from rcts.inputs.series import Series
from rcts.registry import kinds, method_of
from rcts.site_response.profile import Profile

DOCUMENTED = tomllib.loads(Path(__file__).with_name("documented.toml").read_text(encoding="utf-8"))
COMMANDS = typer.main.get_command(app).commands
MODELS = {model.__name__: model for model in (rcts.Protocol, rcts.Specimen, rcts.Rig, rcts.Soil, Series, Kit, Profile)}
MANUAL = "\n".join(path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))])


def missing(part, present):
    return {name: lost for name, old in DOCUMENTED[part].items() if (lost := set(old.split()) - set(present(name)))}


def flags_of(command):
    return [flag for option in COMMANDS[command].params for flag in (*option.opts, *option.secondary_opts)]


def keys_of(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel):
        for name, field in annotation.model_fields.items():
            yield from (field.alias or name, *keys_of(field.annotation))
    for inner in typing.get_args(annotation):
        yield from keys_of(inner)


def test_every_call_takes_its_arguments():
    assert not missing("arguments", lambda name: inspect.signature(pkgutil.resolve_name(name)).parameters)


def test_every_class_has_its_attributes(start):
    instances = {"rcts.Session": start(), "rcts.Run": rcts.open_run(FIXTURES / "b0364f7" / "run")}

    def attributes(name):
        thing = instances.get(name) or pkgutil.resolve_name(name)
        fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        annotated = [key for base in getattr(thing, "__mro__", ()) for key in inspect.get_annotations(base)]
        return [*dir(thing), *fields, *annotated]

    assert not missing("attributes", attributes)
    assert {"folder", "specimen", "simulated"} <= set(attributes("rcts.Session"))
    assert {"path", "simulated", "state", "reason", "protocol", "specimen", "rig"} <= set(attributes("rcts.Run"))


def test_every_command_has_its_flags():
    assert not missing("flags", flags_of)


def test_every_file_has_its_keys():
    stages = [key for kind in kinds() for key in keys_of(method_of(kind).keys)]
    assert not missing("keys", lambda name: [*keys_of(MODELS[name]), *(stages if name == "Protocol" else ())])


def test_every_public_name_and_command_is_in_the_manual():
    assert [name for name in rcts.__all__ if not re.search(rf"[`.]{name}\b", MANUAL)] == []
    assert [name for name in COMMANDS if f"rcts {name}" not in MANUAL] == []


def test_every_command_line_in_the_manual_is_understood():
    lines = re.findall(r"(?m)(?:^|`)rcts ([a-z][^`#\n]*)", MANUAL)
    lines = [line for line in lines if line.split()[0] in COMMANDS]
    assert len(lines) > 50
    for line in lines:
        command, *words = shlex.split(line.rstrip("\\ "))
        assert {word for word in words if word.startswith("--")} <= {"--help", *flags_of(command)}, line


@pytest.mark.slow
@pytest.mark.parametrize("page", ["scripting.md", "design-curves.md", "reports.md"])
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rcts.init(tmp_path)
    if page != "scripting.md":
        rcts.run("yokota", specimen="specimen.toml", out="runs/first")
    examples = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"))
    assert examples
    names = {"rcts": rcts}
    for example in examples:
        exec(example, names)


def test_every_link_in_the_manual_leads_to_a_heading():
    def anchors(path):
        headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
        return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}

    broken = []
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\((?!https)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert not broken
