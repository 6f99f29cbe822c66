import json
import os
from collections import defaultdict

import msgpack
import numpy as np
import pytest
import zmq

from idlewave.blocks import Head, Relay
from idlewave.flowgraphs import Scenario, uplink

from support import assert_agrees, curve, small


def test_the_default_run_has_seventeen_processes_and_the_digest_of_one(nothing_left):
    graph = uplink(Scenario(uses=1001))
    many, one = graph.run(), graph.run(in_process=True, threads=1)
    assert set(many.processes) == {"air", "bs", *(f"user{user}" for user in range(15))}
    assert len(set(many.processes.values()) - {os.getpid()}) == 17
    assert set(one.processes.values()) == {os.getpid()}
    assert (many.uses, many.bits) == (1001, 1001 * 15 * 4)
    assert (many.digest, many.ber, many.nmse) == (one.digest, one.ber, one.nmse)


def test_one_seed_gives_one_digest():
    digests = {small().run(in_process=True, threads=threads).digest for threads in (1, 1, 2)}
    assert len(digests) == 1
    assert small(seed=2).run(in_process=True).digest not in digests


def test_one_frame_a_message_draws_the_same_bits_channels_and_noise():
    def streams(batch, in_process):
        graph = small(uses=53, batch=batch, active=2, constellation="8psk")
        tap = graph.tap("*")
        graph.run(in_process=in_process)
        return tap.arrays

    single, batched = streams(1, in_process=False), streams(1000, in_process=True)
    for name in ("user0.bits", "user2.value", "air.channel"):
        np.testing.assert_array_equal(single[name], batched[name])
    np.testing.assert_allclose(single["air.received"], batched["air.received"], atol=1e-5)


@pytest.mark.parametrize("coherence", [1, 10, 5000])
@pytest.mark.parametrize("uses", [1, 7, 1001])
def test_a_run_delivers_exactly_its_uses(uses, coherence):
    graph = small(uses=uses, coherence=coherence)
    decided, eta = graph.tap("bs.bits"), graph.tap("bs.eta")
    report = graph.run(in_process=True)
    assert report.uses == len(decided.array) == uses
    assert len(eta.array) == -(-uses // coherence)
    assert report.conditional == (uses <= coherence)


def test_the_report_is_what_the_streams_show():
    graph = small(ebn0=-3, uses=1000)
    names = ("user*.bits", "bs.bits", "user*.value", "bs.estimate", "bs.eta")
    taps = [graph.tap(name) for name in names]
    report = graph.run(in_process=True)
    sent, decided, values, estimate, eta = (tap.array for tap in taps)
    assert report.bit_errors == (sent != decided).sum() > 0
    assert report.ber_interval[0] < report.ber == (sent != decided).mean() < report.ber_interval[1]
    assert report.nmse == pytest.approx(np.mean(abs(values.sum(axis=1) - estimate) ** 2) / 3)
    assert report.eta_mean == pytest.approx(eta.mean())


@pytest.mark.parametrize(
    ("active", "constellation", "ebn0"), [(1, "qpsk", -5), (1, "qpsk", 0), (2, "bpsk", -5)]
)
def test_the_large_system_meets_the_reference_curves(active, constellation, ebn0):
    scenario = Scenario(
        active=active, constellation=constellation, ebn0=ebn0, coherence=1, uses=10_000
    )
    tallies = uplink(scenario).run(in_process=True).tallies
    rows = curve("large_system", active=active, ebn0_db=ebn0, scheme="vgabp")
    assert len(rows) == 3
    for row in rows:
        assert_agrees(tallies[row["metric"].removesuffix("_mean")], row)


class Wiretap(Relay):
    """Logs every message that any ZeroMQ socket hands to the process that it runs in."""

    def __init__(self, path):
        self.path = path

    def start(self):
        receive, log = zmq.Socket.recv, self.path.open("ab", buffering=0)

        def logged(socket, *args, **kwargs):
            part = receive(socket, *args, **kwargs)
            log.write(msgpack.packb(bytes(part)))
            return part

        zmq.Socket.recv = logged

    def heard(self):
        """The payload that came for each stream. Every other part must be a bare header."""
        payloads = defaultdict(bytes)
        with self.path.open("rb") as log:
            parts = msgpack.Unpacker(log)
            for header in map(msgpack.unpackb, filter(None, parts)):
                assert not any(isinstance(value, bytes) for value in header.values())
                if header["kind"] == "frames":
                    payloads[header["stream"]] += next(parts)
        return payloads


def test_each_process_receives_only_what_its_hardware_would(tmp_path):
    graph = small()
    spies = {
        role: graph.add(Wiretap(tmp_path / role), process=role, items=f"{role}.combiner")
        for role in ("user0", "user1", "user2", "bs")
    }
    taps = [graph.tap(name) for name in ("air.channel", "bs.eta", "air.received")]
    graph.run()
    channel, eta, received = (tap.array for tap in taps)
    for user in range(3):
        own = {f"user{user}.csi": channel[:, user].tobytes(), "bs.eta": eta.tobytes()}
        assert spies[f"user{user}"].heard() == own
    assert spies["bs"].heard() == {"bs.csi": channel.tobytes(), "air.received": received.tobytes()}


@pytest.mark.parametrize("ebn0", [-30, 30, 100])
@pytest.mark.parametrize(
    "system",
    [
        {"users": 15, "antennas": 32},
        {"users": 1, "antennas": 1},
        {"users": 12, "antennas": 4},
        {"active": 3},
        {"detector": "ml-exact", "antennas": 2},
        {"detector": "ml-sga", "scheme": "data-only"},
        {"compute_ratio": 0},
        {"user_antennas": 2, "constellation": "64qam"},
    ],
    ids=str,
)
def test_results_are_finite_at_the_extremes(system, ebn0):
    graph = small(ebn0=ebn0, uses=60, coherence=2, **system)
    posterior = graph.tap("bs.posterior")
    report = graph.run(in_process=True)
    np.testing.assert_allclose(posterior.array.sum(axis=-1), 1, atol=1e-4)
    assert 0 <= report.ber < 0.6
    assert json.dumps(report.to_dict(), allow_nan=False)


def test_with_computing_off_nmse_is_not_measured_and_idle_antennas_are_silent():
    graph = small(compute_ratio=0)
    signal = graph.tap("user0.signal")
    report = graph.run(in_process=True)
    assert report.nmse is report.nmse_interval is None
    assert ((signal.array != 0).sum(axis=1) == 1).all()


def test_a_head_ends_an_endless_uplink_wherever_its_blocks_are():
    graph = small(uses=0)
    graph.insert("air.received", Head(300))
    graph.place("*", "elsewhere")
    assert graph.run().tallies == small().run(in_process=True).tallies
