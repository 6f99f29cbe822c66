import shlex
import subprocess
import sys

import numpy as np
import pytest

from idlewave.blocks import InputError
from idlewave.emulator import Recording
from idlewave.emulator.recorded import layout

from files import atheros_record, integers, intel_payload, intel_record, load
from support import cli_json, measured, refusal

pytest.importorskip("csiread", reason="needs the wifi extra")


@pytest.fixture
def log(tmp_path):
    def write(*records):
        (tmp_path / "log").write_bytes(b"".join(records))
        return tmp_path / "log"

    return write


def intel(*tx):
    return [intel_record(integers(seed, 30, 3, count)) for seed, count in enumerate(tx)]


def atheros(*tx):
    return [atheros_record(integers(seed, 56, 3, count)) for seed, count in enumerate(tx)]


@pytest.mark.parametrize(("tx", "split"), [(1, 1), (2, 2), (3, 10**0.45)])
@pytest.mark.parametrize(("noise", "noise_dbm"), [(-85, -85), (-127, -92)])
def test_intel_csi_is_scaled_to_the_snr_and_put_in_the_antennas_order(
    log, tx, split, noise, noise_dbm
):
    raw, rssi, agc = integers(0, 30, 3, tx), np.array([33, 41, 27]), 35
    record = intel_record(raw, rssi, noise, agc, antennas=(2, 0, 1))
    received_mw = np.sum(10 ** ((rssi - 44 - agc) / 10))
    mw_per_unit = received_mw / (np.sum(abs(raw) ** 2) / 30)
    noise_mw = 10 ** (noise_dbm / 10) + mw_per_unit * 3 * tx
    expected = raw[:, [1, 2, 0]] * np.sqrt(split * mw_per_unit / noise_mw)
    np.testing.assert_allclose(load(log(record, record)), [expected, expected])


@pytest.mark.parametrize("size", [30, 1100, 65_000])
def test_an_intel_log_with_long_payloads_gives_the_same_channels(log, size):
    expected = load(log(*intel(2, 2)))
    records = [part for record in intel(2, 2) for part in (intel_payload(size), record)]
    np.testing.assert_array_equal(load(log(*records)), expected)


@pytest.mark.parametrize(("order", "mark"), [("<", b""), (">", b""), ("<", b"\0"), (">", b"\xff")])
@pytest.mark.parametrize("subcarriers", [56, 114])
def test_an_atheros_log_gives_its_integers_in_either_byte_order(log, order, mark, subcarriers):
    csi = integers(0, 2, subcarriers, 3, 3, most=511)
    without_csi = atheros_record(np.empty((0, 0, 0)), order)
    records = [atheros_record(packet, order, payload=7000) for packet in csi]
    np.testing.assert_array_equal(load(log(mark, without_csi, *records)), csi)


def test_the_subcarriers_that_a_narrow_packet_lacks_are_skipped(log):
    path = log(*(atheros_record(integers(0, count, 3, 2)) for count in (56, 114)))
    recording = Recording(path, user_antennas=2)
    assert (recording.blocks, recording.skipped) == (56 + 114, 114 - 56)


@pytest.mark.parametrize(("records", "subcarriers"), [(intel, 30), (atheros, 56)])
class TestEitherLog:
    def test_smaller_packets_are_skipped_in_any_slab(self, log, records, subcarriers, monkeypatch):
        path = log(*records(1, 2, 3, 3))
        whole = np.concatenate(list(Recording(path, user_antennas=2).slabs()))
        assert len(whole) == 3 * subcarriers
        assert Recording(path, user_antennas=3).blocks == 2 * subcarriers
        monkeypatch.setattr(layout, "_SLAB_VALUES", 200)
        np.testing.assert_allclose(
            np.concatenate(list(Recording(path, user_antennas=2).slabs())), whole
        )

    @pytest.mark.parametrize("end", [slice(1), slice(2), slice(-9), None])
    def test_a_cut_last_record_is_announced_and_the_rest_read(self, log, records, subcarriers, end):
        *whole, last = records(3, 3, 3)
        recording = Recording(log(*whole, last[end] if end else bytes(500)), user_antennas=3)
        assert recording.blocks == 2 * subcarriers
        assert "cut in its last record" in recording.warnings[0]

    def test_a_broken_record_in_the_middle_is_refused(self, log, records, subcarriers):
        first, second, third = records(3, 3, 3)
        with pytest.raises(InputError, match=f"record at byte {len(first):,} is broken"):
            load(log(first, second[:10] + b"\x09" * 12 + second[22:], third))


def test_a_log_of_payloads_alone_says_that_it_has_no_csi(log):
    with pytest.raises(InputError, match="no whole record with CSI"):
        load(log(intel_payload(40) * 5))


def test_a_single_transmit_antenna_gets_one_refusal_with_a_command_that_runs(log):
    path = log(*intel(1, 1))
    message = refusal("run", "--channel", path)
    assert "a user needs at least 2" in message
    command = shlex.split(message[message.index("idlewave run") :])
    settings = cli_json(*command[1:], "--uses", 10, "--in-process")["settings"]
    assert (settings["antennas"], settings["user_antennas"]) == (1, 3)


def test_without_csiread_a_log_names_the_extra(log):
    script = "import sys; sys.modules['csiread'] = None\n"
    script += f"from idlewave import emulator; emulator.Recording({str(log(*intel(3)))!r})"
    assert b"[wifi]" in subprocess.run([sys.executable, "-c", script], capture_output=True).stderr


def test_the_measured_intel_log_runs():
    result = cli_json(
        "run", "--channel", measured("intel5300_csi.dat"), "--user-antennas", 3, "--uses", 3000
    )
    assert (result["recording"]["blocks"], result["recording"]["skipped"]) == (10 * 30, 19 * 30)
    assert (result["settings"]["users"], result["settings"]["antennas"]) == (1, 3)


def test_the_measured_atheros_log_gives_its_published_entries():
    csi = load(measured("atheros_csi.dat"))
    assert csi.shape == (401, 56, 3, 2)
    assert (csi[0, 0, 0, 0], csi[0, 0, 1, 1]) == (-177 + 84j, 60 + 196j)
