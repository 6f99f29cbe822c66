"""A node written from docs/wire-format.md alone, which then misbehaves."""

from concurrent.futures import ThreadPoolExecutor

import msgpack
import numpy as np
import pytest
import zmq
from zmq.auth import load_certificate

from idlewave.blocks import ArraySource, Flowgraph, Group, RunError, Ungroup
from idlewave.blocks.runtime import make_keys

from support import DEADLINE, free_address

pytestmark = pytest.mark.usefixtures("nothing_left")
SAMPLES = np.arange(25, dtype="<f4")


def header(kind, **fields):
    return msgpack.packb({"version": 1, "kind": kind, **fields})


def frames(first, stop, **changes):
    fields = {"stream": "x", "index": first, "count": stop - first, "dtype": "<f4", "shape": []}
    return [header("frames", **fields | changes), SAMPLES[first:stop].tobytes()]


class Radio:
    def __init__(self, address, keys):
        self.context, self.keys = zmq.Context(), keys
        self.context.rcvtimeo, self.context.linger = 1000 * DEADLINE, 0
        self.inbox = self.context.socket(zmq.PULL)
        if keys:
            self.inbox.curve_server, self.inbox.curve_secretkey = True, keys[1]
        self.inbox.bind("tcp://127.0.0.1:*")
        self.control = self.client(zmq.DEALER, address)

    def client(self, kind, address):
        socket = self.context.socket(kind)
        if self.keys:
            socket.curve_publickey, socket.curve_secretkey, socket.curve_serverkey = (
                *self.keys,
                self.keys[0],
            )[:3]
        socket.connect(address)
        return socket

    def hello(self, **changes):
        fields = {"role": "radio", "pid": 1, "inbox": self.inbox.last_endpoint.decode()}
        self.control.send(header("hello", **fields | changes))

    def join(self):
        self.hello()
        self.start = expect(self.control, "start")
        self.out = self.client(zmq.PUSH, self.start["inboxes"]["main"])
        assert expect(self.inbox, "credit")["until"] >= len(SAMPLES)

    def finish(self):
        for index in range(25):
            self.out.send_multipart(frames(index, index + 1))
        self.out.send(header("end", stream="x", count=25))
        expect(self.inbox, "ack")
        self.control.send(header("done"))
        assert "text" not in expect(self.control, "stop")


def expect(socket, kind):
    while (message := msgpack.unpackb(socket.recv()))["kind"] != kind:
        pass
    return message


@pytest.fixture
def launched(tmp_path):
    """A launcher that waits for a radio: its future, what it got, and a maker of radios."""
    make_keys(tmp_path / "key")
    address, got, radios = free_address(), [], []
    graph = Flowgraph(25, batch=10)
    graph.add(ArraySource(SAMPLES), process="radio", out="x")
    graph.tap("x", got.append)

    def radio(keys=load_certificate(tmp_path / "key")):  # noqa: B008
        radios.append(Radio(address, keys))
        return radios[-1]

    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(graph.run, address=address, keys=tmp_path / "key")
        yield run, got, radio
        if not run.done():
            radio().control.send(
                header("failed", role="radio", text="the test is over", traceback="")
            )
            run.exception(DEADLINE)
        for each in radios:
            each.context.destroy()


def test_messages_of_any_size_become_the_runs_own_chunks(launched):
    run, got, radio = launched
    node = radio()
    node.join()
    node.finish()
    assert run.result(DEADLINE).processes == {"radio": 1}
    assert [len(chunk) for chunk in got] == [10, 10, 5]
    np.testing.assert_array_equal(np.concatenate(got), SAMPLES)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (frames(0, 10), "frame 0 of x came where 10 was due"),
        (frames(11, 21), "frame 11 of x came where 10 was due"),
        (frames(10, 20, version=2), "protocol version 2"),
        (frames(10, 20, dtype="<i4"), "frames of x are <i4"),
        (frames(10, 20, stream="y"), "expects no frames message for the stream 'y'"),
        ([frames(10, 100_010)[0], bytes(400_000)], "overran their credit"),
        ([b"\xc1", b""], "not msgpack"),
        ([header("end", stream="x", count=25)], "ended at 25 frames, but 10 arrived"),
    ],
)
def test_a_bad_message_fails_the_run_and_is_never_data(launched, message, cause):
    run, got, radio = launched
    node = radio()
    node.join()
    node.out.send_multipart(frames(0, 10))
    node.out.send_multipart(message)
    with pytest.raises(RunError, match=cause):
        run.result(DEADLINE)
    assert cause in expect(node.control, "stop")["text"]
    assert sum(map(len, got)) <= 10


def test_a_data_connection_that_breaks_fails_the_run(launched):
    run, _, radio = launched
    node = radio()
    node.join()
    node.inbox.close()
    with pytest.raises(RunError, match="connection from main to radio broke"):
        run.result(DEADLINE)


def test_those_turned_away_are_told_why_and_the_run_is_unharmed(launched):
    run, got, radio = launched

    def turned_away(**changes):
        node = radio()
        node.hello(**changes)
        return expect(node.control, "refused")["text"]

    assert "protocol version 2, not 1" in turned_away(version=2)
    assert "seed = 5, but the run has 1" in turned_away(settings={"seed": 5})
    assert "no role radar" in turned_away(role="radar")
    node = radio()
    node.join()
    assert "cannot join or rejoin" in turned_away()
    node.finish()
    run.result(DEADLINE)
    np.testing.assert_array_equal(np.concatenate(got), SAMPLES)


def test_a_peer_with_no_key_or_a_wrong_one_gets_nothing(launched):
    run, _, radio = launched
    node = radio()
    node.join()
    for keys in (None, zmq.curve_keypair(), (*zmq.curve_keypair(), node.keys[0])):
        stranger = radio(keys)
        stranger.control.send(header("describe"))
        assert not stranger.control.poll(300)
    node.control.send(header("describe"))
    assert expect(node.control, "description")["timing"]["uses"] == 25
    node.finish()
    run.result(DEADLINE)


@pytest.mark.slow
def test_a_message_over_the_limit_fails_the_run(launched):
    run, _, radio = launched
    node = radio()
    node.join()
    node.out.send_multipart([frames(0, 10)[0], bytes(513 << 20)], copy=False)
    with pytest.raises(RunError, match="over the limit of 512 MiB"):
        run.result(DEADLINE)


def test_a_plain_graph_says_nothing_that_the_first_release_did_not(launched):
    run, _, radio = launched
    node = radio()
    node.join()
    assert node.start.keys() == {
        *("version", "kind", "inboxes", "sources", "destinations", "types", "timing", "settings")
    }
    node.finish()
    run.result(DEADLINE)


def test_a_node_that_announces_no_features_cannot_take_a_role_that_needs_them(tmp_path):
    make_keys(tmp_path / "key")
    address, options = free_address(), {"keys": tmp_path / "key", "timeout": float("inf")}
    graph = Flowgraph(batch=10)
    graph.connect(ArraySource(SAMPLES), graph.add(Group(4), process="radio"), Ungroup())
    tap = graph.tap("ungroup.out")
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(graph.run, address=address, **options)
        node = Radio(address, load_certificate(tmp_path / "key"))
        node.hello()
        refusal = expect(node.control, "refused")["text"]
        node.context.destroy()
        graph.serve("radio", address, **options)
        run.result(DEADLINE)
    assert "radio must support pacing" in refusal
    np.testing.assert_array_equal(tap.array, SAMPLES)
