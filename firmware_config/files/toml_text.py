"""Parses TOML text, and first refuses the shapes that would exhaust the parser.

tomllib's time and memory grow with the square of a dotted key's length, and each table costs it
about a kilobyte. So a small file can take gigabytes, which a limit on size does not prevent.
"""

import re
import tomllib
from typing import Any

from windhil.firmware_config.errors import InputError

MAX_KEY_PARTS = 20
MAX_TABLES = 50_000
# The closing quotes are optional, so that an unclosed string is scanned only once.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)'
    r"|'''.*?(?:'{3,5}|\Z)"
    r'|"(?:\\.|[^"\\\n])*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_DOTTED = re.compile(r"(?<![\w-])([\w-]++(?:[ \t]*+\.[ \t]*+[\w-]++)++)[ \t]*+(=?)")
_HEADER = re.compile(r"(?m)^[ \t]*+\[\[?[\w. \t-]++\]")


def parse_toml(text: str) -> dict[str, Any]:
    """The text's tables. The message of an error does not name the file."""
    bare = _STRING_OR_COMMENT.sub(_placeholder, text)
    tables = sum(1 + header.count(".") for header in _HEADER.findall(bare))
    for dotted in _DOTTED.finditer(bare):
        dots = dotted[1].count(".")
        if dots >= MAX_KEY_PARTS:
            line = bare.count("\n", 0, dotted.start()) + 1
            raise InputError(
                f"the key on line {line} has {dots + 1:,} dotted parts, and the limit is "
                f"{MAX_KEY_PARTS}"
            )
        tables += dots if dotted[2] else 0
    if tables > MAX_TABLES:
        raise InputError(f"it has more than the limit of {MAX_TABLES:,} tables and dotted keys")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("arrays or tables are nested hundreds deep") from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}") from None


def _placeholder(found: re.Match[str]) -> str:
    """One letter for a string and nothing for a comment, with the same number of lines."""
    return "" if found[0].startswith("#") else "s" + "\n" * found[0].count("\n")
