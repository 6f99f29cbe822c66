"""A stream may be called anything. These are its names where a format allows less."""

import re
from collections.abc import Collection

_LONGEST_MATLAB_NAME = 63


def file_name(stream: str) -> str:
    """With %2F for a slash, and likewise for all else that a file system may object to."""
    return re.sub(r'[\x00-\x1f%/\\:*?"<>|]', lambda found: f"%{ord(found[0]):02X}", stream)


def matlab_name(stream: str, taken: Collection[str]) -> str:
    """Letters, digits and underscores, with a number after them if that name is taken."""
    stem = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", stream, flags=re.ASCII))
    name, number = stem[:_LONGEST_MATLAB_NAME], 1
    while name in taken:
        number += 1
        name = f"{stem[: _LONGEST_MATLAB_NAME - len(str(number)) - 1]}_{number}"
    return name


def column_name(title: str) -> str:
    """A heading that a spreadsheet will not take for a formula."""
    return f"'{title}" if title.startswith(("=", "+", "-", "@", "\t", "\r")) else title
