"""The blocks that a scenario names."""

from collections.abc import Mapping
from typing import Any

from idlewave.blocks import Block, Flowgraph, Subgraph
from idlewave.blocks.runtime.names import matches

from ...settings.plugins import build
from ...settings.scenario import Scenario


def add_own_blocks(graph: Flowgraph, scenario: Scenario) -> None:
    """The users' own blocks, one for each stream or block that an entry matches."""
    for number, entry in enumerate(scenario.blocks):
        pattern = entry.insert or entry.instead_of or ""
        for name in (
            graph.find(pattern) if entry.insert else matches("block", pattern, graph.blocks)
        ):
            block = make_own(scenario, entry.block, entry.arguments)
            if entry.insert:
                graph.insert(name, block, f"{name}_block{number}", process=entry.process)
            else:
                graph.replace(name, block, process=entry.process)


def make_own(scenario: Scenario, reference: str, arguments: Mapping[str, Any]) -> Block | Subgraph:
    offered = {name: getattr(scenario, name) for name in ("codebook", "noise_variance")}
    return build(reference, arguments, offered | {"scenario": scenario})
