"""The public surface of the installed idlewave, as a set of facts.

Run as a script with a release's own Python, it prints the snapshot of that release.
"""

import dataclasses
import importlib
import inspect
import re
import tempfile
from enum import Enum
from pathlib import Path

import typer.main
from pydantic import BaseModel

from idlewave import blocks, flowgraphs
from idlewave.flowgraphs.cli import app

MODULES = ("blocks", "blocks.phy", "blocks.runtime", "emulator", "flowgraphs")
SMALL = {"users": 1, "antennas": 6, "uses": 20}
SCENARIOS = {
    "default": {},
    "blind": {"scheme": "blind"},
    "beyond": {"detector": "joint", "readout": "vector", "combiner": "steered"},
    "miscalibrated": {"calibration_gain": 1, "realtime": True},
    "impaired": {
        "hardware": "low-cost",
        "channel": "rician",
        "rx_correlation": 0.3,
        "path_loss": 3,
        "doppler": 10,
    },
}


def facts():
    """One line for each thing that a program may rely on."""
    return sorted({*python_facts(), *command_facts(), *graph_facts()})


def python_facts():
    for path in MODULES:
        module = importlib.import_module(f"idlewave.{path}")
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{path}.{name}"
            if isinstance(value, type) and value.__module__.startswith("idlewave"):
                yield from class_facts(f"{path}.{name}", value)
            elif inspect.isfunction(value):
                yield from argument_facts(f"{path}.{name}", value)


def class_facts(title, cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("idlewave")]
    for base in cls.__mro__[1:]:
        if base.__name__ in blocks.__all__ or issubclass(base, Exception | KeyboardInterrupt):
            yield f"{title} is a {base.__name__}"
    if issubclass(cls, Enum):
        yield from (f"{title}.{member.name} = {member.value!r}" for member in cls)
        return
    if issubclass(cls, BaseModel):
        yield from (f"{title}.{k} = {field.default!r}" for k, field in cls.model_fields.items())
    elif dataclasses.is_dataclass(cls):
        yield from (f"{title}.{field.name}" for field in dataclasses.fields(cls))
    if any("__init__" in vars(base) for base in own):
        yield from argument_facts(title, cls.__init__)
    for name in {name for base in own for name in vars(base)}:
        if name.startswith(("_", "model_")):
            continue
        member = getattr(cls, name)
        yield f"{title}.{name}"
        if isinstance(member, blocks.Input | blocks.Output):
            yield f"{title}.{name} is an {type(member).__name__} of {member!r}"
        elif callable(member):
            yield from argument_facts(f"{title}.{name}", member)


def argument_facts(title, function):
    parameters = inspect.signature(function).parameters.values()
    for place, p in enumerate(p for p in parameters if p.name != "self"):
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            yield f"{title}(…) takes {p.kind.description} arguments"
            continue
        if p.kind != p.KEYWORD_ONLY:
            yield f"{title}({p.name}) is argument {place}"
        if p.kind != p.POSITIONAL_ONLY:
            yield f"{title}({p.name}) is a keyword"
        if p.default is p.empty:
            yield f"{title}({p.name}) is required"
        else:
            yield f"{title}({p.name}) = {p.default!r}"


def command_facts():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            is_option = parameter.param_type_name == "option"
            for flag in [*parameter.opts, *parameter.secondary_opts] if is_option else ["FILE"]:
                title = f"idlewave {name} {flag}"
                yield title
                yield f"{title} " + (
                    "is required" if parameter.required else f"= {parameter.default}"
                )
                if getattr(parameter, "is_flag", False):
                    yield f"{title} takes no value"
                if parameter.multiple:
                    yield f"{title} repeats"


def graph_facts():
    for title, settings in SCENARIOS.items():
        graph = flowgraphs.uplink(flowgraphs.Scenario(**SMALL | settings))
        yield from (f"{title}: stream {name} is {kind}" for name, kind in graph.streams.items())
        for name, role in graph.placement.items():
            yield f"{title}: block {name} runs in {role}"
            yield from (f"{title}: block {name} has {port}" for port in graph.blocks[name].ports)
    with tempfile.TemporaryDirectory() as folder:
        readings, capture = Path(folder, "readings.csv"), Path(folder, "run.h5")
        readings.write_text("a\n1\n3\n2\n")
        graph = flowgraphs.uplink(flowgraphs.Scenario(**SMALL))
        graph.record(capture)
        graph.run(in_process=True)
        yield from (f"replay: stream {name}" for name in flowgraphs.replay(capture).streams)
        scenario = flowgraphs.Scenario(channel=capture, values=readings, send=readings, ebn0=30)
        graph = flowgraphs.uplink(scenario)
        graph.receive(Path(folder, "received"))
        yield from (f"report: {key}" for key in keys(graph.run(in_process=True).to_dict()))


def keys(table):
    for key, value in table.items():
        yield key
        if isinstance(value, dict):
            yield from (f"{key}.{inner}" for inner in keys(value))


def broken(released, current):
    """The released facts that no longer hold, and new demands on released calls."""
    lost = [fact for fact in released if fact not in current and not fact.endswith(" is required")]
    demands = [fact for fact in current if fact.endswith(" is required") and fact not in released]
    callers = {caller(fact) for fact in released}
    return lost + [fact for fact in demands if caller(fact) in callers]


def caller(fact):
    """The function or command that a fact is about."""
    return re.match(r"idlewave \w+|[\w.]+", fact)[0]


if __name__ == "__main__":
    print(*facts(), sep="\n")
