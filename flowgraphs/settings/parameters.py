"""The arguments of a scenario's own blocks, by the name `block.parameter`."""

from collections.abc import Mapping
from typing import Any

from .code_objects import renewed
from .link import DETECTORS
from .plugins import OwnBlock, as_reference, edits_graph, entry_names, plain, title
from .scenario import Scenario

EDIT = "edit"


def parameters(scenario: Scenario) -> dict[str, Any]:
    """Each argument that the scenario gives to a block of its own."""
    return {
        key if "." in key else f"{name}.{key}": value
        for name, entry in zip(entry_names(scenario.blocks), scenario.blocks, strict=True)
        for key, value in entry.arguments.items()
    }


def changed(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """The scenario with other settings. The `detector` may be a class, and `edit` a function."""
    settings = dict(changes)
    edit = settings.pop(EDIT, None)
    scenario = scenario.replace(**settings)
    if edit is not None:
        entry = OwnBlock(block=as_reference(edit, EDIT))
        scenario = scenario.replace(blocks=(*scenario.blocks, entry))
    if scenario.detector not in DETECTORS:
        scenario = scenario.replace(detector=renewed(scenario.detector))
    entries = [entry.replace(block=renewed(entry.block)) for entry in scenario.blocks]
    return scenario.replace(blocks=entries) if entries else scenario


def with_parameter(scenario: Scenario, parameter: str, value: Any) -> Scenario | None:
    """The scenario with one `block.parameter` set, or None if it has no such block.

    `edit` stands for the last function that edits the graph. A block that the scenario does not
    name is left to that function too, as one that it may add.
    """
    block, _, key = parameter.rpartition(".")
    entries = list(scenario.blocks)
    own_detector = scenario.detector not in DETECTORS
    if own_detector and block in ("detector", "bs.detector", title(scenario.detector)):
        block = "detector"
        if block not in entry_names(entries):
            entries.append(OwnBlock(block=scenario.detector, name=block))
    names = entry_names(entries)
    found = [n for n, name in enumerate(names) if name == block]
    found = found or [n for n, e in enumerate(entries) if block in (title(e.block), e.instead_of)]
    if not found and block != "detector":
        found = [n for n, entry in enumerate(entries) if edits_graph(entry)][-1:]
        if found and block == EDIT:
            entries[found[0]] = entries[found[0]].replace(name=EDIT)
        else:
            key = parameter
    for number in found:
        entry = entries[number]
        entries[number] = entry.replace(arguments=entry.arguments | {key: plain(value, parameter)})
    return scenario.replace(blocks=entries) if found else None
