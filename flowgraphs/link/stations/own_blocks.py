"""The blocks, meters and edits that a scenario names."""

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

from idlewave.blocks import Block, Flowgraph, Input, InputError, Meter, Subgraph
from idlewave.blocks.runtime.names import matches, unknown

from ...settings.link import DETECTORS
from ...settings.plugins import OwnBlock, build, call, edits_graph, entry_names, shortened, title
from ...settings.scenario import Scenario

METRICS = ("ber", "nmse", "eta")
"""The tallies that every link has."""
CODED_METRICS = ("bler", "goodput", "raw_ber")
"""Those that a coded link adds."""


def add_own_blocks(graph: Flowgraph, scenario: Scenario) -> None:
    """The users' own blocks, one for each stream or block that an entry matches."""
    for number in range(len(scenario.blocks)):
        with graph._editing(check_once=True):
            _place(graph, scenario, number)


def _place(graph: Flowgraph, scenario: Scenario, number: int) -> None:
    entry = scenario.blocks[number]
    if entry.insert is not None:
        for stream in graph.find(entry.insert):
            block = make_own(scenario, entry.block, entry.arguments)
            if _only_measures(block):
                _add_meter(graph, block, entry_names(scenario.blocks)[number], entry)
                break
            name, streams = f"{stream}_block{number}", _streams(graph, block, entry)
            graph.insert(stream, block, name, process=entry.process, **streams)
    elif entry.instead_of is not None:
        for name in matches("block", entry.instead_of, graph.blocks):
            block = make_own(scenario, entry.block, entry.arguments)
            graph.replace(name, block, process=entry.process, **_streams(graph, block, entry))


def add_meters_and_edits(graph: Flowgraph, scenario: Scenario) -> None:
    """The entries that have no place, for a graph that is otherwise complete."""
    for name, entry in zip(entry_names(scenario.blocks), scenario.blocks, strict=True):
        if edits_graph(entry):
            _edit(graph, scenario, entry)
        elif not entry.placed and not _is_detector(scenario, entry):
            block = make_own(scenario, entry.block, entry.arguments)
            if not _only_measures(block):
                raise InputError(entry.lacks_place)
            _add_meter(graph, block, name, entry)


def make_own(scenario: Scenario, reference: str, arguments: Mapping[str, Any]) -> Block | Subgraph:
    for entry in scenario.blocks:
        if reference == entry.block and _is_detector(scenario, entry):
            arguments = {**entry.arguments, **arguments}
    return build(reference, arguments, _offered(scenario))


def graph_names(graph: Flowgraph, scenario: Scenario, name: str) -> list[str]:
    """The graph's blocks that the scenario's entry of this name has made; [] if there are none.

    An entry's name never becomes a block's, because a block's name seeds its random draws. Of a
    subgraph, these are the blocks inside it. `detector` names the scenario's own detector.
    """
    if scenario.detector not in DETECTORS and name in ("detector", title(scenario.detector)):
        return _blocks_of(graph, "bs.detector")
    names = entry_names(scenario.blocks)
    if name not in names:
        return []
    number = names.index(name)
    entry = scenario.blocks[number]
    if isinstance(graph.blocks.get(f"meter.{name}"), Meter) and name not in _built_in(graph):
        return [f"meter.{name}"]
    if entry.insert is not None:
        inserted = re.compile(rf".+_block{number}(\.(?!input_block\d).+)?")
        return [block for block in graph.blocks if inserted.fullmatch(block)]
    return _blocks_of(graph, entry.instead_of) if entry.instead_of else []


def own_meters(graph: Flowgraph) -> dict[str, Meter]:
    """The user's meters, by the names of their tallies: in lower case, and without `meter.`."""
    meters: dict[str, Meter] = {}
    taken = _built_in(graph)
    for name, block in graph.blocks.items():
        if isinstance(block, Meter) and name not in (f"meter.{metric}" for metric in taken):
            name = name.removeprefix("meter.").lower()
            while name in taken or name in meters:
                name = f"own_{name}"
            meters[name] = block
    return meters


def _built_in(graph: Flowgraph) -> tuple[str, ...]:
    return (*METRICS, *CODED_METRICS) if "bs.decoder" in graph._parts else METRICS


def _offered(scenario: Scenario) -> dict[str, Any]:
    offered = {name: getattr(scenario, name) for name in ("codebook", "noise_variance")}
    return offered | {"scenario": scenario}


def _is_detector(scenario: Scenario, entry: OwnBlock) -> bool:
    return entry.name == "detector" and entry.block == scenario.detector and not entry.placed


def _only_measures(block: Block | Subgraph) -> bool:
    return isinstance(block, Meter) and all(isinstance(p, Input) for p in block.ports.values())


def _blocks_of(graph: Flowgraph, pattern: str) -> list[str]:
    """The blocks that match, or else those inside the subgraphs that do."""
    found = [name for name in graph.blocks if name == pattern or fnmatchcase(name, pattern)]
    return found or [name for name in graph.blocks if fnmatchcase(name, f"{pattern}.*")]


def _streams(graph: Flowgraph, block: Block | Subgraph, entry: OwnBlock) -> dict[str, Any]:
    """The streams that an entry gives for its ports. An input's may be a pattern."""
    return {
        port: graph.find(stream) if isinstance(block.ports.get(port), Input) else stream
        for port, stream in entry.streams.items()
    }


def _add_meter(graph: Flowgraph, meter: Block | Subgraph, name: str, entry: OwnBlock) -> None:
    """Its first input reads `insert`, and one that is not mentioned the base station's stream."""
    if name in _built_in(graph):
        raise InputError(f"the link has a meter called {name} already: give yours another name")
    streams = _streams(graph, meter, entry)
    free = [port for port in meter.ports if port not in streams]
    if entry.insert and free:
        streams[free.pop(0)] = graph.find(entry.insert)
    for port in free:
        if f"bs.{port}" not in graph.streams:
            raise InputError(
                f"{name}.{port} reads nothing, and there is no stream bs.{port}: "
                f'give it one, as in streams = {{ {port} = "user0.signal" }}'
            )
        streams[port] = f"bs.{port}"
    graph.add(meter, f"meter.{name}", process=entry.process, **streams)


def _edit(graph: Flowgraph, scenario: Scenario, entry: OwnBlock) -> None:
    """Call the function. An argument `block.parameter` is then set on the blocks of that name."""
    if entry.process:
        raise InputError(
            f"process has no effect on {shortened(entry.block)}: use graph.place in it"
        )
    own = {key: value for key, value in entry.arguments.items() if "." not in key}
    returned = call(entry.block, [graph], own, _offered(scenario), "on editing the graph")
    if isinstance(returned, Flowgraph) and returned is not graph:
        raise InputError(
            f"{shortened(entry.block)} returns a new graph, but must edit the one that it is given"
        )
    if isinstance(returned, Block) and all(returned is not b for b in graph.blocks.values()):
        raise InputError(entry.lacks_place)
    for key in (key for key in entry.arguments if key not in own):
        pattern, _, parameter = key.rpartition(".")
        for name in matches("block", pattern, graph.blocks):
            block = graph.blocks[name]
            if parameter in block.ports or not hasattr(block, parameter):
                held = vars(block).keys() - block.ports.keys() - {"sizes", "notes"}
                public = sorted(each for each in held if not each.startswith("_"))
                raise InputError(f"{name}: {unknown('parameter', parameter, public)}")
            block.set_parameter(parameter, entry.arguments[key])
