"""The blocks of a link with a waveform, between the channel uses and the samples.

The samples begin `ofdm.lead` frames before use 0. A `Delay` takes a user's signal there, and an
`Advance` brings back what the base station makes of them: the data by as much, and the channels by
one frame less. That frame is the delay of the loop from the pilots to the precoders.
"""

import numpy as np

from idlewave import blocks, emulator
from idlewave.blocks import Block, Every, Flowgraph
from idlewave.blocks.phy.ofdm import Ofdm
from idlewave.blocks.receive.demodulator import Beacon, Demodulator, PilotEstimator
from idlewave.blocks.runtime.graph.ports import Port
from idlewave.blocks.stream.advance import Advance, SplitIntoBlocks
from idlewave.blocks.transmit.modulator import Modulator
from idlewave.blocks.transmit.synchroniser import Synchroniser
from idlewave.emulator.waveform import propagation
from idlewave.emulator.waveform.crystal import Clocking, Crystal
from idlewave.emulator.waveform.fading import MovingTdlFading, RecordedTaps, TdlFading
from idlewave.emulator.waveform.radio import DataPowerMeter, on_samples, on_taps
from idlewave.emulator.waveform.recording import TapRecording

from ...settings.scenario import Scenario
from .air import correlation, path_loss
from .role import Role, of_each_user
from .user import amplifier, baseband


def add_sampled_air(
    graph: Flowgraph, s: Scenario, ofdm: Ofdm, recording: emulator.Recording | None
) -> None:
    """Everything from the users' radios to `bs.received`, `bs.csi` and each `userK.csi`.

    The radios' inputs are left open, for `close_loops` once there are precoders to feed them.
    """
    air, bs = Role(graph, "air"), Role(graph, "bs")
    flat = {"correlation": correlation(s), "path_loss": path_loss(s)}
    stages = {name: block and on_taps(block, ofdm) for name, block in flat.items()}
    air.chain(None, {"fading": _fading(graph, s, ofdm, recording), **stages}, "air.taps")
    _add_channel(air, "response", propagation.FrequencyResponse(ofdm), ofdm, "air.channel")
    if ofdm.beacon:
        bs.add("beacon", Beacon(ofdm, s.pilot_energy))
    for user in range(s.users):
        _add_radio(Role(graph, f"user{user}"), s, ofdm, user)

    paths = propagation.UplinkPropagation(ofdm, moving=bool(s.doppler))
    air.add("propagation", paths, samples=of_each_user(s, "samples"))
    pace = blocks.Throttle(s.uses_a_second) if s.realtime else None
    air.chain("air.total", {"noise": _noise(s, ofdm), "pace": pace}, "air.samples")
    add_demodulator(graph, s, ofdm)
    if not ofdm.sounded:
        known = propagation.ClockedResponse(ofdm)
        errors = of_each_user(s, "clock_error")
        _add_channel(air, "bs_csi", known, ofdm, "bs.csi", clock_errors=errors)
    for user in range(s.users):
        bs.add(
            f"user{user}_csi", emulator.OwnChannel(user), channel="bs.csi", csi=f"user{user}.csi"
        )


def add_demodulator(graph: Flowgraph, s: Scenario, ofdm: Ofdm) -> None:
    """From `air.samples` to `bs.received` and, with pilots, `bs.csi`."""
    bs = Role(graph, "bs")
    converter = None
    if s.adc_bits:
        bs.add("gain_control", on_samples(emulator.GainControl(), ofdm), signal="air.samples")
        converter = on_samples(emulator.Adc(s.adc_bits, s.adc_headroom), ofdm)
    bs.chain("air.samples", {"front_end": converter or blocks.Relay()}, "bs.samples")
    data = {"data_frames": Advance(ofdm.lead, Every(ofdm.uses)), "demodulator": Demodulator(ofdm)}
    bs.chain("bs.samples", data, "bs.received")
    if ofdm.sounded:
        estimator = PilotEstimator(ofdm, s.users, s.pilot_energy / ofdm.sounded)
        _add_channel(bs, "estimator", estimator, ofdm, "bs.csi")


def close_loops(graph: Flowgraph, s: Scenario) -> None:
    """In one edit, since each edit of a cycle checks the whole graph."""
    inputs: dict[str, Port] = {}
    parts = graph.blocks
    for user in range(s.users):
        inputs[f"user{user}.signal"] = parts[f"user{user}.lead"].ports["items"]
        if s.sync == "beacon":
            inputs[f"user{user}.next_trim"] = parts[f"user{user}.next_slot"].ports["items"]
    with graph._editing():
        for stream, port in inputs.items():
            graph._read(port, stream)


def _fading(
    graph: Flowgraph, s: Scenario, ofdm: Ofdm, recording: emulator.Recording | None
) -> Block:
    if isinstance(recording, TapRecording):
        return RecordedTaps(ofdm, recording, -(-graph.shard // ofdm.uses))
    shape = s.users, s.antennas, s.user_antennas
    if s.doppler:
        return MovingTdlFading(ofdm, *s._paths(), shape, s.doppler)
    return TdlFading(ofdm, *s._paths(), shape)


def _add_channel(
    role: Role, name: str, block: Block, ofdm: Ofdm, target: str, **streams: list[str]
) -> None:
    """A block that tells the next slot's channel in each frame, and from there to fading blocks."""
    told = f"{role.name}.after_{name}"
    role.add(name, block, channel=told, **streams)
    advance = Advance(ofdm.lead - 1, Every(ofdm.uses))
    role.chain(told, {f"{name}_frames": advance, f"{name}_blocks": SplitIntoBlocks()}, target)


def _add_radio(user: Role, s: Scenario, ofdm: Ofdm, number: int) -> None:
    """From the open input of `userK.lead` to `userK.samples`."""
    graph, name, size = user.graph, user.name, s.user_antennas
    if ofdm.beacon:
        trim = blocks.Delay(ofdm.uses, np.float64, (2,))
        graph.add(trim, f"{name}.next_slot", process=name, out=f"{name}.trim")
    faults = (s.of_user(x, number) or 0.0 for x in ("timing_offset", "cfo_ppm", "cfo", "linewidth"))
    user.add("crystal", Crystal(ofdm, *faults, steered=ofdm.beacon))
    if ofdm.beacon:
        paths = propagation.DownlinkPropagation(ofdm, number, moving=bool(s.doppler))
        air = Role(graph, "air")
        air.add(f"{name}_paths", paths, beacon="bs.beacon", arriving=f"air.{name}_arriving")
        air.chain(f"air.{name}_arriving", {f"{name}_noise": _noise(s, ofdm)}, f"{name}.beacon")
        user.chain(f"{name}.beacon", {"listening": Clocking(ofdm, receiving=True)}, f"{name}.heard")
        user.add("synchroniser", Synchroniser(ofdm), trim=f"{name}.next_trim")

    lead = blocks.Delay(ofdm.lead * ofdm.uses, np.complex64, (size,))
    graph.add(lead, f"{name}.lead", process=name, out=f"{name}.after_lead")
    antennas = range(number * size, (number + 1) * size)
    analogue = baseband(s, number) | {"amplifier": amplifier(s, number)}
    stages = {
        "ofdm": Modulator(ofdm, antennas, s.pilot_energy / (s.users * size)),
        **{stage: block and on_samples(block, ofdm) for stage, block in analogue.items()},
        "power": DataPowerMeter(ofdm),
        "mixer": Clocking(ofdm),
    }
    user.chain(f"{name}.after_lead", stages, f"{name}.samples")


def _noise(s: Scenario, ofdm: Ofdm) -> Block:
    """σ² is a subcarrier's, and the empty ones have as much."""
    return emulator.WhiteNoise(s.noise_variance * ofdm.fft_size / ofdm.subcarriers)
