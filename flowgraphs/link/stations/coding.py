"""The blocks of a coded link, and the loop that its acknowledgements close."""

import logging
from collections.abc import Sequence

import numpy as np

from idlewave import blocks
from idlewave.blocks import Flowgraph
from idlewave.blocks.io.coded_files import CodedFileSender
from idlewave.blocks.receive.acknowledger import UntilDelivered
from idlewave.blocks.receive.decoder import takes_prior
from idlewave.blocks.runtime.graph.changes import Update

from ...settings.scenario import Scenario
from .role import Role

log = logging.getLogger("idlewave")


def open_feedback(graph: Flowgraph, s: Scenario) -> None:
    """The stream `bs.feedback`, which all users hear. `add_decoder` gives it its input."""
    if s.retransmissions:
        delay = blocks.Delay(s.harq_processes * s.codeword_uses, np.uint8, (s.users,))
        graph.add(delay, "bs.round_trip", process="bs", out="bs.feedback")


def add_encoder(user: Role, s: Scenario, number: int, file: str) -> None:
    """From a file or random payloads to `userK.message` and `userK.bits`."""
    link, processes = (s.ldpc, s.codebook, number), s.harq_processes
    feedback = {"feedback": "bs.feedback"} if processes else {}
    source = (
        CodedFileSender(file, *link, processes=processes)
        if file
        else blocks.MessageSource(*link, processes=processes)
    )
    user.add("message_source", source, **feedback)
    user.add("encoder", blocks.Encoder(*link, harq=bool(processes)), **feedback)


def add_decoder(bs: Role, s: Scenario, until: Sequence[int], least_uses: int) -> None:
    """From `bs.posterior` to messages and requests for repeats, unless a capture has those."""
    processes = s.harq_processes
    bs.add("decoder", blocks.Decoder(s.ldpc, s.codebook, rounds=s.turbo, processes=processes))
    if "bs.repeat" not in bs.graph.streams:
        answers = blocks.Acknowledger(s.codeword_uses, s.retransmissions, processes=processes)
        bs.add("acknowledger", answers)
    if until:
        bs.add("until_delivered", UntilDelivered(until, processes, least_uses), out="bs.requests")
    if processes:
        bs.graph.connect("bs.requests" if until else "bs.repeat", bs.graph.blocks["bs.round_trip"])


def share_detector(graph: Flowgraph, s: Scenario, *, warn: bool) -> None:
    """Give the decoder whatever is `bs.detector` by now, with that block's input streams."""
    decoder, detector = graph.blocks.get("bs.decoder"), graph.blocks.get("bs.detector")
    if not isinstance(decoder, blocks.Decoder):
        return
    streams: dict[str, tuple[str, ...]] = {}
    if isinstance(detector, blocks.TrackingDetector) and (detector := detector.later_rounds()):
        streams["detector_oscillators"] = (graph._wired["bs.detector"].outputs["oscillators"],)
    if takes_prior(detector):
        inputs = graph._wired["bs.detector"].inputs
        streams |= {f"detector_{port}": read for port, read in inputs.items()}
    else:
        detector = None
    wired = graph._wired["bs.decoder"].inputs
    if decoder._detector is not detector or any(wired[k] != v for k, v in streams.items()):
        graph.replace("bs.decoder", decoder.with_detector(detector), process=None, **streams)
    if warn and detector is None and s.turbo > 1 and "turbo" in s.model_fields_set:
        cause = "the receiver is told the data" if s.genie else "the detector's work takes no prior"
        log.warning("turbo has no effect, since %s: there is a single pass.", cause)


def for_decoder(graph: Flowgraph, updates: Sequence[Update]) -> list[Update]:
    """The detector's updates once more, for the decoder's copy of it."""
    if not isinstance(graph.blocks.get("bs.decoder"), blocks.Decoder):
        return []
    return [
        update._replace(block="bs.decoder", parameter=f"detector.{update.parameter}")
        for update in updates
        if update.block == "bs.detector"
    ]
