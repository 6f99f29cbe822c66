"""A user. All that it hears is its own channel, η and, if that is steered, the combiner."""

from functools import partial

from idlewave import blocks, emulator
from idlewave.blocks import Array, Block, Flowgraph

from ...settings.scenario import Scenario
from .coding import add_encoder
from .role import Role


def add_user(graph: Flowgraph, scenario: Scenario, number: int, values: Array | None) -> None:
    """One user, with its own computing symbols or random ones."""
    user, codebook = Role(graph, f"user{number}"), scenario.codebook
    file = scenario.send[number] if number < len(scenario.send) else ""
    if scenario.coded:
        add_encoder(user, scenario, number, file)
    else:
        bits = blocks.FileSender(file, codebook.bits) if file else blocks.BitSource(codebook.bits)
        user.add("bit_source", bits)
    symbols = blocks.ValueSource() if values is None else blocks.ArraySource(values, repeat=True)
    user.chain(None, {"value_source": symbols}, f"{user.name}.value")
    user.add("mapper", blocks.Mapper(codebook))
    _add_downlink(user, scenario)
    precoder = blocks.BlindPrecoder if scenario.scheme == "blind" else blocks.Precoder
    aiming = precoder(codebook, csi_error=scenario.csi_error, budget=scenario.budget)
    stages = {"precoder": aiming, **_radio(user, scenario, number)}
    user.chain(None, stages, f"{user.name}.signal")


def _add_downlink(user: Role, s: Scenario) -> None:
    pilots = s.csi == "pilots"
    if pilots or s.miscalibrated:
        error = emulator.CalibrationError(s.calibration_gain, s.calibration_phase)
        stages = {
            "estimator": emulator.DownlinkEstimator(s.pilot_energy) if pilots else None,
            "calibration": error if s.miscalibrated else None,
        }
        user.chain(f"{user.name}.{'pilots' if pilots else 'downlink'}", stages, f"{user.name}.csi")
    link = emulator.EtaLoss(s.eta_loss) if s.eta_loss else blocks.Relay()
    user.chain("bs.eta", {"downlink": link}, f"{user.name}.eta")
    if s.combiner == "steered":
        user.chain("bs.combiner", {"steering": blocks.Relay()}, f"{user.name}.combiner")
    else:
        user.add("steering", blocks.FixedCombiner(s.antennas))


def _radio(user: Role, s: Scenario, number: int) -> dict[str, Block | None]:
    """The stages from the precoder to the antennas."""
    own = partial(s.of_user, user=number)
    peak, bits, backoff = own("peak_power"), own("dac_bits"), own("pa_backoff")
    imbalance, leakage = (own("iq_gain") or 0, own("iq_phase") or 0), own("dc_offset")
    drift = s.frequency_offset(number), own("linewidth") or 0
    if any(drift):
        user.add("oscillator", emulator.Oscillator(drift[0], drift[1], s.symbol_rate))
    return {
        "limiter": None
        if peak is None
        else emulator.PeakLimiter(s.codebook, s.power * 10 ** (peak / 10)),
        "dac": emulator.Dac(bits) if bits else None,
        "modulator": emulator.IqImbalance(*imbalance) if any(imbalance) else None,
        "leakage": None if leakage is None else emulator.DcOffset(leakage),
        "mixer": emulator.Mixer() if any(drift) else None,
        "amplifier": None
        if backoff is None
        else emulator.PowerAmplifier(backoff, s.pa_smoothness, own("pa_am_pm") or 0.0),
        "power": emulator.PowerMeter(),
    }
