"""A graph as text, Mermaid or DOT."""

import json
import re
from collections.abc import Callable, Iterator, Mapping

from .plan import Plan
from .stream_type import PER_USE

Plans = Mapping[str, Plan]


def _edges(plans: Plans) -> Iterator[tuple[str, str, str, bool]]:
    """Each connection: its writer, its reader, its label, and whether it is per use."""
    blocks = [(wired, plan) for plan in plans.values() for wired, _ in plan.tasks]
    writers = {stream: wired.name for wired, _ in blocks for stream in wired.outputs.values()}
    for wired, plan in blocks:
        for stream in wired.reads:
            kind = plan.types[stream]
            yield writers[stream], wired.name, f"{stream}\n{kind}", kind.rate is PER_USE


def _text(plans: Plans) -> Iterator[str]:
    for role, plan in plans.items():
        yield f"process {role}"
        for wired, _ in plan.tasks:
            yield f"  {wired.name}: {type(wired.block).__name__}"
            for streams in filter(None, wired.inputs.values()):
                shown = streams if len(streams) < 4 else (streams[0], "…", streams[-1])
                yield f"      ← {', '.join(shown)}"
            for stream in wired.outputs.values():
                roles = plan.destinations.get(stream, [])
                shown = tuple(roles if len(roles) < 4 else (*roles[:2], f"{len(roles) - 2} more"))
                crossing = f"  ⇒ {', '.join(shown)}" if roles else ""
                yield f"      → {stream}  {plan.types[stream]}{crossing}"


def _mermaid(plans: Plans) -> Iterator[str]:
    def label(text: str) -> str:
        plain = re.sub(r'["#<>&`]', lambda found: f"#{ord(found[0])};", text)
        return '"' + plain.replace("\n", "<br/>") + '"'

    ids: dict[str, str] = {}
    yield "flowchart LR"
    for number, (role, plan) in enumerate(plans.items()):
        yield f"  subgraph p{number} [{label(role)}]"
        for wired, _ in plan.tasks:
            ids[wired.name] = f"b{len(ids)}"
            yield f"    {ids[wired.name]}[{label(wired.name)}]"
        yield "  end"
    for writer, reader, text, per_use in _edges(plans):
        yield f"  {ids[writer]} {'-->' if per_use else '-.->'}|{label(text)}| {ids[reader]}"


def _dot(plans: Plans) -> Iterator[str]:
    def quoted(text: str) -> str:
        return json.dumps(text, ensure_ascii=False)

    yield "digraph flowgraph {"
    yield "  node [shape=box]; edge [fontsize=9];"
    for number, (role, plan) in enumerate(plans.items()):
        yield f"  subgraph cluster_{number} {{"
        yield f"    label={quoted(role)};"
        yield from (f"    {quoted(wired.name)};" for wired, _ in plan.tasks)
        yield "  }"
    for writer, reader, text, per_use in _edges(plans):
        style = "solid" if per_use else "dashed"
        yield f"  {quoted(writer)} -> {quoted(reader)} [label={quoted(text)}, style={style}];"
    yield "}"


DRAWINGS: dict[str, Callable[[Plans], Iterator[str]]] = {
    "text": _text,
    "mermaid": _mermaid,
    "dot": _dot,
}
