"""The blocks of each party to the uplink, and so what each of them gets to know."""

from collections.abc import Callable, Mapping
from typing import Any

from idlewave import blocks, emulator
from idlewave.blocks import Array, Block, Flowgraph, Subgraph
from idlewave.blocks.runtime.errors import matches

from .plugins import build
from .scenario import Scenario

_DETECTORS: dict[str, Callable[[Scenario], Block]] = {
    "vgabp": lambda s: blocks.VgabpDetector(
        s.codebook, iterations=s.iterations, damping=s.damping, tolerance=s.tolerance
    ),
    "ml-sga": lambda s: blocks.MlSgaDetector(s.codebook),
    "ml-exact": lambda s: blocks.MlExactDetector(s.codebook, s.noise_variance),
}


def add_channel(graph: Flowgraph, scenario: Scenario, recording: emulator.Recording | None) -> None:
    """The true channels, and what the base station and each user learn of them."""
    fading = (
        emulator.RecordedChannel(recording, -(-graph.shard // scenario.coherence))
        if recording
        else emulator.RayleighFading(scenario.users, scenario.antennas, scenario.user_antennas)
    )
    graph.add(fading, "air.fading", process="air", channel="air.channel")
    graph.add(blocks.Relay(), "air.bs_csi", process="air", items="air.channel", out="bs.csi")
    for user in range(scenario.users):
        graph.add(
            emulator.OwnChannel(user),
            f"air.user{user}_csi",
            process="air",
            channel="air.channel",
            csi=f"user{user}.csi",
        )


def add_aligner(graph: Flowgraph, scenario: Scenario) -> None:
    """The base station's work before anyone sends: the combiner and η."""
    _add(graph, "bs", "steering", blocks.FixedCombiner(scenario.antennas))
    _add(graph, "bs", "aligner", blocks.Aligner(scenario.codebook, scenario.budget))


def add_user(graph: Flowgraph, scenario: Scenario, number: int, values: Array | None) -> None:
    """One user, with its own computing symbols or random ones. It hears only its channel and η."""
    codebook, user = scenario.codebook, f"user{number}"
    file = scenario.send[number] if number < len(scenario.send) else ""
    bits = blocks.FileSender(file, codebook.bits) if file else blocks.BitSource(codebook.bits)
    _add(graph, user, "bit_source", bits)
    if values is None:
        _add(graph, user, "value_source", blocks.ValueSource())
    else:
        _add(
            graph,
            user,
            "value_source",
            blocks.ArraySource(values, repeat=True),
            out=f"{user}.value",
        )
    _add(graph, user, "mapper", blocks.Mapper(codebook))
    _add(graph, user, "downlink", blocks.Relay(), items="bs.eta", out=f"{user}.eta")
    _add(graph, user, "steering", blocks.FixedCombiner(scenario.antennas))
    precoder = blocks.BlindPrecoder if scenario.scheme == "blind" else blocks.Precoder
    _add(graph, user, "precoder", precoder(codebook))


def add_air(graph: Flowgraph, scenario: Scenario) -> None:
    """The signals' way through the true channels, and into the base station."""
    signals = of_each_user(scenario, "signal")
    _add(graph, "air", "superposition", emulator.Superposition(), signals=signals)
    noise = emulator.WhiteNoise(scenario.noise_variance)
    _add(graph, "air", "noise", noise, samples="air.total", out="air.received")
    _add(graph, "bs", "frontend", blocks.Relay(), items="air.received", out="bs.received")


def add_receiver(graph: Flowgraph, scenario: Scenario) -> None:
    """The base station's receiver. It hears y and, but for a genie, never what was sent."""
    codebook, variance = scenario.codebook, scenario.noise_variance
    if scenario.genie:
        _add(graph, "bs", "genie", blocks.Genie(codebook), words=of_each_user(scenario, "word"))
    else:
        _add(graph, "bs", "effective_noise", blocks.EffectiveNoise(codebook, variance))
        built_in = _DETECTORS.get(scenario.detector)
        detector = built_in(scenario) if built_in else _own(scenario, scenario.detector, {})
        _add(graph, "bs", "detector", detector)
    _add(graph, "bs", "demapper", blocks.Demapper(codebook))
    unbiased = scenario.estimator == "unbiased"
    readout = (
        blocks.VectorReadout(codebook, variance, unbiased=unbiased, blind=True)
        if scenario.scheme == "blind"
        else blocks.ScalarReadout(codebook, variance, unbiased=unbiased)
    )
    _add(graph, "bs", "readout", readout)


def add_own_blocks(graph: Flowgraph, scenario: Scenario) -> None:
    """The users' own blocks, one for each stream or block that an entry matches."""
    for number, entry in enumerate(scenario.blocks):
        pattern = entry.insert or entry.instead_of or ""
        for name in (
            graph.find(pattern) if entry.insert else matches("block", pattern, graph.blocks)
        ):
            block = _own(scenario, entry.block, entry.arguments)
            if entry.insert:
                graph.insert(name, block, f"{name}_block{number}", process=entry.process)
            else:
                graph.replace(name, block, process=entry.process)


def _own(scenario: Scenario, reference: str, arguments: Mapping[str, Any]) -> Block | Subgraph:
    offered = {name: getattr(scenario, name) for name in ("codebook", "noise_variance")}
    return build(reference, arguments, offered | {"scenario": scenario})


def of_each_user(scenario: Scenario, stream: str) -> list[str]:
    return [f"user{user}.{stream}" for user in range(scenario.users)]


def _add(
    graph: Flowgraph, role: str, name: str, block: Block | Subgraph, **streams: str | list[str]
) -> None:
    """Add a block to a role. A port that is not mentioned is on that role's stream of its name."""
    own = {port: f"{role}.{port}" for port in block.ports}
    graph.add(block, f"{role}.{name}", process=role, **own | streams)
