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
    peak = scenario.of_user("peak_power", number)
    limit = None if peak is None else scenario.power * 10 ** (peak / 10)
    stages = {
        "precoder": aiming,
        "limiter": None if limit is None else emulator.PeakLimiter(codebook, limit),
        **({} if scenario.ofdm else _radio(user, scenario, number)),
    }
    user.chain(None, stages, f"{user.name}.signal")


def _add_downlink(user: Role, s: Scenario) -> None:
    pilots = s.csi == "pilots"
    if (pilots or s.miscalibrated) and not s.ofdm:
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
    """The stages from the limiter to the antennas, for a link with no waveform."""
    drift = s.frequency_offset(number), s.of_user("linewidth", number) or 0
    if any(drift):
        user.add("oscillator", emulator.Oscillator(drift[0], drift[1], s.symbol_rate))
    return {
        **baseband(s, number),
        "mixer": emulator.Mixer() if any(drift) else None,
        "amplifier": amplifier(s, number),
        "power": emulator.PowerMeter(),
    }


def baseband(s: Scenario, number: int) -> dict[str, Block | None]:
    own = partial(s.of_user, user=number)
    imbalance, leakage = (own("iq_gain") or 0, own("iq_phase") or 0), own("dc_offset")
    return {
        "dac": emulator.Dac(bits) if (bits := own("dac_bits")) else None,
        "modulator": emulator.IqImbalance(*imbalance) if any(imbalance) else None,
        "leakage": None if leakage is None else emulator.DcOffset(leakage),
    }


def amplifier(s: Scenario, number: int) -> Block | None:
    backoff, am_pm = s.of_user("pa_backoff", number), s.of_user("pa_am_pm", number) or 0.0
    return None if backoff is None else emulator.PowerAmplifier(backoff, s.pa_smoothness, am_pm)
