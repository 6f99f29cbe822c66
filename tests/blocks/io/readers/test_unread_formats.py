import io
import lzma
import pickle
import struct
import zipfile

import numpy as np
import pytest

from idlewave.blocks import InputError

from files import OCTAVE, load


def zipped(name):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr(name, pickle.dumps({}))
    return data.getvalue()


FILES = [
    ((OCTAVE / "binary.bin").read_bytes(), "Octave's binary format.*save -v7"),
    ((OCTAVE / "text.gz").read_bytes(), "gzip: unpack"),
    (lzma.compress(b"data"), "archive: unpack"),
    (zipped("h.mat"), "zip archive with no NumPy array: unpack"),
    (zipped("channels/data.pkl"), r"PyTorch.*torch\.load"),
    (pickle.dumps(0x1950A86A20F9469CFC6C, 2), r"PyTorch.*torch\.load"),
    *[(pickle.dumps(np.ones(3), protocol), "pickle, which is never") for protocol in (2, 3, 4, 5)],
    *[
        (struct.pack(order + "IHH4I", magic, 2, 4, 0, 0, 65535, 1), r"Nexmon.*csiread\.Nexmon")
        for order in "<>"
        for magic in (0xA1B2C3D4, 0xA1B23C4D)
    ],
    (struct.pack("<3I", 0x0A0D0D0A, 28, 0x1A2B3C4D), "Nexmon"),
    (struct.pack("<IIHB", 900, 0x20150315, 1, 4) + bytes(893), "PicoScenes toolbox"),
    (b"type,role,mac,len,CSI_DATA\nCSI_DATA,AP,3C:71:BF:6D:2A:78,4,[1 2 3 4 ]\n", "ESP32"),
    (b"I (31) boot: ready\r\nCSI_DATA,0,1a:00:00:00:00:00,-40,[1,2]\r\n", r"csiread\.ESP32"),
    (b"! A network analyser\r\n\r\n# GHz S RI R 50\r\n2.4 0.1 0.2\r\n", r"Touchstone.*skrf"),
    (b"# hz s ma r 50\n1e9 0.1 20\n", "Touchstone"),
    (b"[Version] 2.0\n# MHz S DB R 50\n", "Touchstone"),
    (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    (b"\n<!DOCTYPE html>\n<html>", "web page"),
]


@pytest.mark.parametrize(("content", "message"), FILES, ids=range(len(FILES)))
def test_a_format_that_is_not_read_is_named_with_the_way_to_convert_it(content, message, tmp_path):
    (tmp_path / "h").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "h")
