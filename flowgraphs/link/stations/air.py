"""The emulator: the true channels, what each side can learn of them, and the signals' way."""

from idlewave import blocks, emulator
from idlewave.blocks import Block, Flowgraph

from ...settings.scenario import Scenario
from .role import Role, of_each_user


def add_channel(graph: Flowgraph, scenario: Scenario, recording: emulator.Recording | None) -> None:
    """The true channels, and their copies or pilots for the base station and each user."""
    air, s = Role(graph, "air"), scenario
    rician = emulator.RicianFading(s.k_factor) if s.channel == "rician" else None
    fading = (
        emulator.RecordedChannel(recording, -(-graph.shard // s.coherence))
        if recording
        else emulator.RayleighFading(s.users, s.antennas, s.user_antennas)
    )
    stages = {
        "fading": fading,
        "correlation": correlation(s),
        "line_of_sight": rician,
        "path_loss": path_loss(s),
    }
    if s.doppler:
        # Only the scattered part ages, and its modes go through the same correlation and losses.
        air.chain(None, {"fading": stages.pop("fading")}, "air.scattered")
        share = rician.scattered_share if rician else 1.0
        modes = emulator.DopplerModes(s.doppler / s.symbol_rate, s.longest_block, share)
        shaping = {"mode_correlation": correlation(s), "mode_loss": path_loss(s)}
        air.chain(None, {"doppler": modes, **shaping}, "air.modes")
    air.chain("air.scattered" if s.doppler else None, stages, "air.channel")

    pilots = s.csi == "pilots"
    if pilots:
        length = s.users * s.user_antennas
        uplink = emulator.UplinkPilots(s.pilot_energy, s.noise_variance, length)
        air.add("bs_pilots", uplink, pilots="bs.pilots")
    else:
        air.add("bs_csi", blocks.Relay(), items="air.channel", out="bs.csi")
    for user in range(s.users):
        downlink = emulator.DownlinkPilots(s.pilot_energy, s.noise_variance) if pilots else None
        heard = "pilots" if pilots else "downlink" if s.miscalibrated else "csi"
        own = {f"user{user}_channel": emulator.OwnChannel(user), f"user{user}_pilots": downlink}
        air.chain("air.channel", own, f"user{user}.{heard}")


def add_propagation(graph: Flowgraph, scenario: Scenario) -> None:
    """From the users' signals to y."""
    air, signals = Role(graph, "air"), of_each_user(scenario, "signal")
    total = "air.unaged" if scenario.doppler else "air.total"
    air.add("superposition", emulator.Superposition(), signals=signals, total=total)
    if scenario.doppler:
        aging = emulator.ChannelAging(scenario.doppler / scenario.symbol_rate)
        air.add("aging", aging, signals=signals, total=total, out="air.total")
    pace = blocks.Throttle(scenario.symbol_rate) if scenario.realtime else None
    noise = emulator.WhiteNoise(scenario.noise_variance)
    air.chain("air.total", {"noise": noise, "pace": pace}, "air.received")


def correlation(s: Scenario) -> Block | None:
    wanted = s.rx_correlation or s.tx_correlation
    return emulator.SpatialCorrelation(s.rx_correlation, s.tx_correlation) if wanted else None


def path_loss(s: Scenario) -> Block | None:
    return emulator.PathLoss(s.path_loss) if s.path_loss else None
