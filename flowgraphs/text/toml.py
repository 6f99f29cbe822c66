"""Reading TOML, within limits that keep a bad file from exhausting the parser."""

import re
import tomllib
from pathlib import Path
from typing import Any

from idlewave.blocks import InputError

from .decoding import read_text

_MOST_BYTES = 1 << 20
_MOST_LEVELS = 32
_MOST_BITS = 1000
# tomllib's memory grows with the square of the number of parts in a dotted key.
_KEY_PART = r"""[\w-]++|"([^"\\\n]|\\.)*+"|'[^'\n]*+'"""
_DEEP_KEY = re.compile(rf"(\.[ \t]*+({_KEY_PART})[ \t]*+){{{_MOST_LEVELS}}}")
_BEFORE_ANY_QUOTE = re.compile(r"""^[^"'\n]+""", re.MULTILINE)
_OTHER_SPACES = re.compile("[\xa0\u2009\u202f\u3000]")


def read_toml(path: Path) -> dict[str, Any]:
    """The file's table. No-break spaces around a key, as web pages have them, count as spaces."""
    text = read_text(path, most_bytes=_MOST_BYTES)
    too_deep = InputError(f"{path} nests its keys or brackets over {_MOST_LEVELS} deep: flatten it")
    too_long = InputError(f"{path} has a number with over 300 digits: shorten it")
    if _DEEP_KEY.search(text):
        raise too_deep
    try:
        table = _parse(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path} is not TOML: {error}. Write lines such as users = 8 and axes = "rx,tx"'
        ) from None
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise too_long from None
    level: list[Any] = [table]
    for _ in range(_MOST_LEVELS + 1):
        entries = [
            e for group in level for e in (group.values() if isinstance(group, dict) else group)
        ]
        if any(isinstance(entry, int) and entry.bit_length() > _MOST_BITS for entry in entries):
            raise too_long
        level = [entry for entry in entries if isinstance(entry, dict | list)]
    if level:
        raise too_deep
    return table


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(_BEFORE_ANY_QUOTE.sub(lambda m: _OTHER_SPACES.sub(" ", m[0]), text))
