"""Adding blocks to one party's process."""

from collections.abc import Mapping
from dataclasses import dataclass

from idlewave.blocks import Block, Flowgraph, Input, Output, Relay, Subgraph

from ...settings.scenario import Scenario


@dataclass(frozen=True)
class Role:
    """A process of a graph. Its blocks and streams have its name and a dot before theirs."""

    graph: Flowgraph
    name: str

    def add(self, name: str, block: Block | Subgraph, /, **streams: str | list[str]) -> None:
        """A port that is not mentioned is on this role's stream of the port's name."""
        own = {port: f"{self.name}.{port}" for port in block.ports}
        self.graph.add(block, f"{self.name}.{name}", process=self.name, **own | streams)

    def chain(self, source: str | None, stages: Mapping[str, Block | None], target: str) -> None:
        """Lead a stream through the stages that are not None, or a relay, and call it `target`.

        Each stage reads the one before at its first input, and writes `role.after_stage`. With no
        `source`, all inputs of the first stage are as in `add`.
        """
        present = {name: block for name, block in stages.items() if block is not None}
        present = present or {"relay": Relay()}
        for count, (name, block) in enumerate(present.items(), 1):
            written = target if count == len(present) else f"{self.name}.after_{name}"
            streams = {_first(block, Output): written}
            self.add(name, block, **streams | ({_first(block, Input): source} if source else {}))
            source = written


def of_each_user(scenario: Scenario, stream: str) -> list[str]:
    return [f"user{user}.{stream}" for user in range(scenario.users)]


def _first(block: Block, kind: type) -> str:
    return next(name for name, port in block.ports.items() if isinstance(port, kind))
