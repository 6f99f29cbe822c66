"""Formats that are known by sight but not read, and how to convert each."""

import re

_NPY = "numpy.save('h.npy', {})"
_PYTORCH = (
    "a PyTorch file, which holds a pickle and is never loaded. If you trust it: "
    + _NPY.format("torch.load(FILE, weights_only=True).numpy(force=True)")
)
_PCAP = rb"(\xd4\xc3|M<)\xb2\xa1|\xa1\xb2(\xc3\xd4|<M)|\n\r\r\n.{4}(M<\+\x1a|\x1a\+<M)"

# Each pattern is matched at the start of the file, and the first that fits counts.
_SIGNS = {
    rb"version https://git-lfs": "a Git LFS pointer, not the data: run git lfs pull",
    rb"Octave-1-[LB]": "in Octave's binary format. In Octave: load FILE; save -v7 h.mat",
    rb"PK\x03\x04.{26}[^\x00]{0,255}?/(data\.pkl|\.format_version|byteorder)": _PYTORCH,
    rb"\x80[\x02-\x05](\x95.{8})?\x8a\x0al\xfc\x9cF\xf9 j\xa8P\x19": _PYTORCH,
    rb"\x80[\x04\x05]\x95.{4}\x00{4}|\x80[\x02\x03](c[a-z_]{3}|[}\]]q\x00)": (
        "a pickle, which is never loaded. If you trust it, load it in Python, then: "
        + _NPY.format("array")
    ),
    _PCAP: (
        "a packet capture, such as Nexmon CSI writes, which does not say its chip and bandwidth. "
        "In Python, with yours: log = csiread.Nexmon(FILE, chip='4366c0', bw=80); log.read(). "
        "Gather log.csi by log.core (rx) and log.spatial (tx) into an array (packets, subcarriers, "
        "rx, tx), then: " + _NPY.format("array")
    ),
    rb".{4}\x15\x03\x15\x20": (
        "a PicoScenes log. Parse it with the PicoScenes toolbox for MATLAB or with "
        "csiread.Picoscenes, and save the CSI as (packets, subcarriers, rx, tx) in .mat or .npy"
    ),
    rb"([^\n\x00]*\n){0,200}?[^\n\x00]{0,40}CSI_DATA,": (
        "an ESP32 log, which has one antenna at each end, and a user needs at least 2. In Python, "
        "for each link: log = csiread.ESP32(FILE); log.read(). Stack their log.csi into an array "
        "(packets, subcarriers, rx, tx), then: " + _NPY.format("array")
    ),
    rb"(?i)([ \t]*(![^\n]*)?\r?\n)*+[ \t]*(\[version\]|#[ \t]*[kmg]?hz[ \t]+[syzgh]\s)": (
        "a Touchstone file. In Python, with scikit-rf and your rx and tx ports: "
        + _NPY.format("skrf.Network(FILE).s[:, rx][:, :, tx]")
        + ". Its axes are then block,rx,tx"
    ),
    rb"\x1f\x8b\x08": "compressed with gzip: unpack it first",
    rb"BZh[1-9]1AY|\xfd7zXZ\x00|7z\xbc\xaf\x27\x1c|Rar!\x1a|\x28\xb5\x2f\xfd": (
        "a compressed archive: unpack it first"
    ),
    rb"(?i)\s*<(!doctype html|html)": "a web page, not the data: download the raw file",
}


def recognise(head: bytes) -> str | None:
    """What the file that begins so is, and what to do with it."""
    return next((what for sign, what in _SIGNS.items() if re.match(sign, head, re.DOTALL)), None)
