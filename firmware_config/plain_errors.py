"""Says what a validator found in plain words, with no Python types or regular expressions."""

from pydantic import ValidationError
from pydantic_core import ErrorDetails

NAME = r"[\w.@-]{1,64}"
# What each pattern in our schemas allows. A test checks that none is missing.
PATTERNS = {
    f"^{NAME}$": "1 to 64 letters, digits or the marks . @ _ -",
    r"^[0-9A-Za-z]{1,2}$": "one or two letters or digits",
    r"^[0-9A-Za-z]*$": "letters or digits",
    r"^[a-z][a-z0-9_{}]{0,47}$": "up to 48 small letters, digits or _, beginning with a letter",
    r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,9})?Z$": "a time like 2024-06-30T12:00:00Z",
    "^[0-9a-f]{64}$": "64 hexadecimal digits",
}


def _problem(error: ErrorDetails) -> str:
    """What is wrong with one value, as the rest of a sentence that begins with its key."""
    kind, limits, given = error["type"], error.get("ctx", {}), f"{error['input']!r:.40}"
    if kind == "missing":
        return "this key is missing; add it"
    if kind == "extra_forbidden":
        return "this key is unknown; remove it"
    if kind == "value_error":
        return error["msg"].removeprefix("Value error, ")
    if kind == "json_invalid":
        return f"not valid JSON: {limits['error']}"
    if kind.endswith(("too_short", "too_long")):
        things = "characters" if kind.startswith("string") else "entries"
        bound = f"at least {limits['min_length']}" if "min_length" in limits else ""
        bound = bound or f"at most {limits['max_length']}"
        return f"the number of {things} should be {bound}, not {len(error['input'])}"
    if kind == "string_pattern_mismatch":
        return f"should be {PATTERNS.get(limits['pattern'], 'of another form')}, not {given}"
    if kind in ("model_type", "dict_type"):
        return f"should be a table, not {given}"
    return f"{error['msg'].removeprefix('Input ')}, not {given}"


def first_problem(error: ValidationError) -> str:
    """The first problem of a JSON document, with its key."""
    first = error.errors()[0]
    return describe(first, list(first["loc"]))


def describe(error: ErrorDetails, path: list[str | int]) -> str:
    """The key, like `devices.vane.inputs[2]` for a list's second entry, and its problem."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part:.80}" for part in path)
    key = "".join(part for part in parts if part != ".[key]").lstrip(".")
    return f"{key}: {_problem(error)}" if key else _problem(error)
