import numpy as np
import pytest

from idlewave.blocks import phy


def test_the_crc_of_the_digits_is_the_catalogued_check_value():
    message = phy.append_crc(np.unpackbits(np.frombuffer(b"123456789", np.uint8)))
    assert np.packbits(message).tobytes() == b"123456789\xcd\xe7\x03"


def test_the_crc_holds_until_any_one_bit_is_flipped():
    message = phy.append_crc(np.random.default_rng(0).integers(2, size=(2, 1, 77)))
    assert phy.crc_holds(message).all()
    assert not phy.crc_holds(message ^ np.eye(101, dtype=np.uint8)).any()


def test_bytes_are_not_taken_for_bits():
    with pytest.raises(ValueError, match="payload must hold bits"):
        phy.append_crc(np.arange(9))
