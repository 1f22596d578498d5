"""Lists the public interface, one name a line, for `test_compatibility.py`.

`released_interface.txt` holds every name that a release has offered. At a release,
`python -m tests.interface` adds the new names to that file. It never removes one.
"""

import dataclasses
import enum
import inspect
import pkgutil
import typing
from pathlib import Path

import typer.main
from starlette.applications import Starlette

from drivers.channels import CHANNELS
from drivers.protocols.registry import PROTOCOLS
from drivers.simulated.scenarios import SCENARIOS
from onboard import api
from onboard.cli.main import build_app
from onboard.config.root import Config
from onboard.dashboard.app import App
from onboard.hil.scenario_file import BenchScenarioFile
from onboard.messages.base import full_topic
from onboard.messages.topics import PAYLOADS
from onboard.methods.registry import METHODS

RELEASED = Path(__file__).with_name("released_interface.txt")

SIMULATOR_CALLS = {
    "drivers.simulated": "simulate Ship.of Motion.truth Push Regular Forced Irregular Sea Gusts",
    "drivers.simulated.rig": "Rig Rig.wait Rig.unplug Rig.replug",
    "drivers.simulated.sensors": "Errors Sensor gyro potentiometer",
}
"""The functions, classes and methods that docs/simulator.md shows, by module."""
BENCH_CALLS = {
    "onboard.hil.bench": "Bench Bench.start Bench.daemon Bench.subscriber BenchRun.play",
    "onboard.hil.process": "Daemon.stop Daemon.kill",
    "onboard.hil.subscriber": "Subscriber.wait_for Subscriber.payloads Subscriber.publish",
}
"""Those that docs/hil.md shows."""


def released_names():
    """Return the set of names that releases have offered."""
    return set(RELEASED.read_text("utf-8").splitlines())


def current_names():
    """Return the set of names that this checkout offers."""
    names = {
        *_command_names("rollwatch", typer.main.get_command(build_app())),
        *_schema_names("setting config", Config.model_json_schema()),
        *_schema_names("setting scenario", BenchScenarioFile.model_json_schema()),
        *_route_names(),
        *_python_names(),
        *(f"channel {name}" for name in CHANNELS),
        *(f"method {name}" for name in METHODS),
        *(f"protocol {name}" for name in PROTOCOLS),
        *(f"scenario {name}" for name in SCENARIOS),
    }
    for kind, payload in PAYLOADS.items():  # with the inbound commands and the names of alerts
        names.add(f"topic {full_topic('ID', kind)}")
        mode = "validation" if kind == "command" else "serialization"
        names.update(_schema_names(f"payload {kind}", payload.model_json_schema(mode=mode)))
    return names


def _command_names(path, command):
    """Yield a command with its flags, arguments and their choices, and then its subcommands."""
    yield f"command {path}"
    types = typing.get_type_hints(inspect.unwrap(command.callback)) if command.callback else {}
    position = 0
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            position += 1
            spellings = [f"argument {position}"]
            if parameter.nargs == -1:
                yield f"command {path} argument {position} repeats"
        else:
            value = "" if parameter.is_flag else " VALUE"
            spellings = [flag + value for flag in (*parameter.opts, *parameter.secondary_opts)]
            if parameter.multiple:
                yield f"command {path} {spellings[0]} repeats"
        for spelling in spellings:
            yield f"command {path} {spelling}"
            if isinstance(choices := types.get(parameter.name), enum.EnumType):
                yield from (f"command {path} {spelling} = {choice.value}" for choice in choices)
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from _command_names(f"{path} {name}", subcommand)


def _schema_names(path, schema, definitions=None):
    """Yield each field of a JSON Schema, at any depth, with its type or its allowed values."""
    definitions = schema.get("$defs", definitions)
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    kind = schema.get("type", "null").replace("integer", "number")
    if kind != "null":
        yield f"{path}: {kind}"
    for value in [schema["const"]] if "const" in schema else schema.get("enum", ()):
        yield f"{path} = {value}"
    parts = [(f"{path}.{name}", part) for name, part in schema.get("properties", {}).items()]
    parts += [(path, part) for part in (*schema.get("anyOf", ()), *schema.get("oneOf", ()))]
    elements = [schema.get("items"), schema.get("additionalProperties")]
    parts += [(f"{path}[]", part) for part in (*elements, *schema.get("prefixItems", ()))]
    for inner_path, part in parts:
        if isinstance(part, dict):
            yield from _schema_names(inner_path, part, definitions)


def _route_names():
    """Yield the HTTP method and the path of each of the dashboard's routes."""
    app = App(*[None] * len(inspect.signature(App).parameters))
    (router,) = (part for part in vars(app).values() if isinstance(part, Starlette))
    for route in router.routes:
        yield from (f"route {method} {route.path}" for method in route.methods)


def _python_names():
    """Yield the public Python names, their arguments, and the attributes of their results."""
    calls = SIMULATOR_CALLS | BENCH_CALLS | {"onboard.api": " ".join(api.__all__)}
    for module, names in calls.items():
        for name in names.split():
            try:
                call = pkgutil.resolve_name(f"{module}:{name}")
            except (ImportError, AttributeError):
                continue  # the test reports it among the names that are missing
            yield f"python {module}.{name}"
            if not (isinstance(call, type) and issubclass(call, Exception)):
                yield from _argument_names(f"python {module}.{name}", call)
    for name in ("Motion", "Ship"):
        result = pkgutil.resolve_name(f"drivers.simulated:{name}")
        fields = [field.name for field in dataclasses.fields(result)]
        properties = [key for key, _ in inspect.getmembers(result, inspect.isdatadescriptor)]
        for attribute in (*fields, *properties):
            if not attribute.startswith("_"):
                yield f"python drivers.simulated.{name}.{attribute}"


def _argument_names(path, call):
    """Yield each way of passing each of a function's arguments: by keyword, and by position."""
    parameters = [p for p in inspect.signature(call).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters, 1):
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            yield f"{path}({parameter.name}=)"
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.POSITIONAL_ONLY):
            yield f"{path}({position}: {parameter.name})"
        if parameter.kind is parameter.VAR_POSITIONAL:
            yield f"{path}({position}: *)"
        if parameter.kind is parameter.VAR_KEYWORD:
            yield f"{path}(**)"


if __name__ == "__main__":
    before = released_names()
    added = current_names() - before
    RELEASED.write_text("".join(f"{name}\n" for name in sorted(before | added)), "utf-8")
    print(f"Added {len(added)} names to {RELEASED.name}")
