"""SigMF recordings: metadata beside its data, or both in a .sigmf archive."""

import json
import re
import tarfile
from pathlib import Path, PurePosixPath
from typing import Any

from ...runtime import InputError
from .variable import Variable

_META, _DATA = ".sigmf-meta", ".sigmf-data"
_OPENING = re.compile(rb'(\xef\xbb\xbf)?\s*\{.*"(global|captures|annotations)"\s*:', re.DOTALL)


def is_metadata(head: bytes) -> bool:
    return bool(_OPENING.match(head))


def described_by(path: Path) -> Path:
    """The metadata of a recording that is named by its data file or its stem; else `path`."""
    stem_only = path.suffix == ".sigmf" and not path.exists()
    if (stem_only or path.suffix == _DATA) and path.with_suffix(_META).exists():
        return path.with_suffix(_META)
    return path


def variables(path: Path) -> dict[str, Variable]:
    """`samples`, (frames,) or (frames, channels)."""
    metadata = _metadata(path, path.read_bytes())
    data = path.with_suffix(_DATA)
    if name := metadata["global"].get("core:dataset"):
        data = path.with_name(name) if path.with_name(name).exists() else data
    if not data.exists():
        raise InputError(f"{path} is SigMF metadata, but {name or data.name} is not beside it")
    return {"samples": _samples(metadata, data, 0, data.stat().st_size)}


def archive_variables(path: Path) -> dict[str, Variable]:
    """`samples`, or if there are several recordings each by its name. Nothing is unpacked."""
    found = {}
    with tarfile.open(path, "r:") as archive:
        members = {PurePosixPath(each.name): each for each in archive if each.isfile()}
        for name, member in members.items():
            if name.suffix != _META or name.name.startswith("._"):  # macOS adds the latter.
                continue
            file = archive.extractfile(member)
            metadata = _metadata(path, file.read() if file else b"")
            data = members.get(name.with_suffix(_DATA))
            data = data or members.get(name.parent / metadata["global"].get("core:dataset", ""))
            if data is None:
                raise ValueError(f"{name} has no data beside it")
            found[str(name.with_suffix(""))] = _samples(metadata, path, data.offset_data, data.size)
    if not found:
        raise InputError(f"{path} is a tar archive with no SigMF recording: unpack it first")
    return found if len(found) > 1 else {"samples": found.popitem()[1]}


def _metadata(path: Path, text: bytes) -> dict[str, Any]:
    metadata: dict[str, Any] = json.loads(text)
    if "core:datatype" not in metadata.get("global", {}):
        raise InputError(f"{path} has JSON without core:datatype, so it is not SigMF")
    return metadata


def _samples(metadata: dict[str, Any], data: Path, offset: int, size: int) -> Variable:
    from sigmf import sigmffile

    fields = metadata["global"]
    header, *later = [c.get("core:header_bytes", 0) for c in metadata.get("captures") or [{}]]
    if any(later):
        raise InputError(f"{data} has headers between its samples: save the samples alone")
    size -= header + fields.get("core:trailing_bytes", 0)
    kept = {key: fields[key] for key in ("core:datatype", "core:num_channels") if key in fields}
    recording = sigmffile.SigMFFile(global_info=kept)
    recording.set_data_file(data, skip_checksum=True, offset=offset + header, size_bytes=size)
    first = recording[:1]
    shape = (len(recording), *first.shape[1:])
    rate = fields.get("core:sample_rate")
    return Variable(
        shape,
        first.dtype,
        lambda at: recording[at[0]][:, *at[1:]],
        sample_rate=rate if isinstance(rate, int | float) else None,
    )
