"""The base station. It hears y and the channels and, but for a genie, never what was sent."""

from collections.abc import Callable, Sequence

import numpy as np

from idlewave import blocks, emulator
from idlewave.blocks import Block, Flowgraph

from ...settings.scenario import Scenario
from .coding import add_decoder
from .own_blocks import make_own
from .role import Role, of_each_user
from .tracking import add_tracker, tracked

_DETECTORS: dict[str, Callable[[Scenario], Block]] = {
    "vgabp": lambda s: blocks.VgabpDetector(
        s.codebook,
        iterations=s.iterations,
        damping=s.damping,
        tolerance=s.tolerance,
        scaling=s.belief_scaling,
    ),
    "ml-sga": lambda s: blocks.MlSgaDetector(s.codebook),
    "ml-exact": lambda s: blocks.MlExactDetector(
        s.codebook, s.receiver_noise, participation=1 - s.eta_loss, blind=s.scheme == "blind"
    ),
    "joint": lambda s: blocks.JointDetector(
        s.codebook, s.receiver_noise, participation=1 - s.eta_loss, blind=s.scheme == "blind"
    ),
}
_READOUTS = {"scalar": blocks.ScalarReadout, "vector": blocks.VectorReadout}


def add_aligner(graph: Flowgraph, s: Scenario, recording: emulator.Recording | None) -> None:
    """The work before anyone sends: the channel estimate, the combiner and η."""
    bs = Role(graph, "bs")
    if s.csi == "pilots" and not s.ofdm:
        bs.add("estimator", emulator.UplinkEstimator(s.pilot_energy, s.users, s.user_antennas))
    if s.combiner == "steered":
        bs.add("steering", blocks.SteeredCombiner(s.codebook, csi_error=s.csi_error))
    else:
        bs.add("steering", blocks.FixedCombiner(s.antennas))
    # No combiner gets more than this out of the weakest user's channel at its mean power.
    largest = (s.budget * s.antennas * s.user_antennas * _least_power(s, recording)) ** 0.5
    stages = {
        "aligner": blocks.Aligner(s.codebook, s.budget, csi_error=s.csi_error),
        "quantiser": emulator.EtaQuantiser(s.eta_bits, largest) if s.eta_bits else None,
    }
    bs.chain(None, stages, "bs.eta")


def add_front_end(graph: Flowgraph, s: Scenario) -> None:
    bs = Role(graph, "bs")
    if s.adc_bits:
        bs.add("gain_control", emulator.GainControl(), signal="air.received")
    converter = emulator.Adc(s.adc_bits, s.adc_headroom) if s.adc_bits else blocks.Relay()
    bs.chain("air.received", {"front_end": converter}, "bs.received")


def add_receiver(
    graph: Flowgraph, s: Scenario, until: Sequence[int] = (), least_uses: int = 0
) -> None:
    """From y to bits and the estimate. `until` and `least_uses` end a transfer."""
    blind = s.scheme == "blind"
    bs, participation = Role(graph, "bs"), 1 - s.eta_loss
    if s.genie:
        bs.add("genie", blocks.Genie(s.codebook), words=of_each_user(s, "word"))
    else:
        built_in = _DETECTORS.get(s.detector)
        detector = built_in(s) if built_in else make_own(s, s.detector, {})
        if "noise" in detector.ports:
            noise = blocks.EffectiveNoise(
                s.codebook, s.receiver_noise, participation=participation, blind=blind
            )
            bs.add("effective_noise", noise)
        bs.add("detector", tracked(detector, s) if s.tracking else detector)
    bs.add("demapper", blocks.Demapper(s.codebook))
    if s.coded:
        add_decoder(bs, s, until, least_uses)
    posterior = "bs.decoded" if s.coded and not s.genie else "bs.posterior"
    if s.tracking:
        add_tracker(bs, s, posterior)
    readout = blocks.BlindReadout if blind else _READOUTS[s.readout]
    unbiased = s.estimator == "unbiased"
    bs.add(
        "readout",
        readout(s.codebook, s.receiver_noise, unbiased=unbiased, participation=participation),
        received="bs.corrected" if s.tracking else "bs.received",
        posterior=posterior,
    )


def _least_power(s: Scenario, recording: emulator.Recording | None) -> float:
    """The mean power per entry of the weakest channel that is not all zero."""
    power = 10 ** (np.array(s.path_loss or [0]) / -10)
    if recording:
        power = power * recording.power * recording.scale**2
    return float(power[power > 0].min())
