"""Reads values from a YAML file by their dotted path, with errors that name that path."""

from collections.abc import Iterable
from contextlib import suppress
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.text import read_text
from windhil.hil.plant.jit import Array

LIMIT_MB, MAX_DEPTH, MAX_VALUES = 10, 50, 5000
_Loader: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # reads text only, and runs no tag


class Node:
    def __init__(self, path: Path, value: Any, key: str = "") -> None:
        self._path, self._value, self._key = path, value, key

    def __bool__(self) -> bool:
        return self._value not in (None, "", "null", "~", {}, [])

    def __getitem__(self, keys: str) -> "Node":
        """The node at a dotted path. For `a.b | c`, the first of the two paths that exists."""
        nodes = []
        for dotted in keys.split(" | "):
            value = self._value
            for key in dotted.split("."):
                value = value.get(key) if isinstance(value, dict) else None
            nodes.append(Node(self._path, value, f"{self._key}.{dotted}".lstrip(".")))
        return next(filter(None, nodes), nodes[0])

    def error(self, expected: str) -> InputError:
        """The error to raise if this node is not what was `expected`."""
        problem = (
            f"should be {expected}" if self else "is missing; is this a complete windIO turbine?"
        )
        return InputError(f"{self._path}: {self._key} {problem}")

    def items(self) -> list["Node"]:
        if not (isinstance(self._value, list) and 0 < len(self._value) <= MAX_VALUES):
            raise self.error(f"a list of 1 to {MAX_VALUES} entries")
        return [
            Node(self._path, value, f"{self._key}[{number}]")
            for number, value in enumerate(self._value, 1)
        ]

    def text(self) -> str:
        if not isinstance(self._value, str):
            raise self.error("text")
        return self._value

    def number(self) -> float:
        with suppress(TypeError, ValueError):
            if isfinite(value := float(self._value)):
                return value
        raise self.error("a number")

    def optional(self, times: float = 1.0) -> float | None:
        """The number multiplied by `times`, to six figures; None if it is absent."""
        return float(f"{self.number() * times:.6g}") if self else None

    def numbers(self) -> Array:
        return np.array([item.number() for item in self.items()])

    def curve(self, values: str = "values") -> tuple[Array, Array]:
        grid, numbers = self["grid"].numbers(), self[values].numbers()
        if len(grid) != len(numbers) or (np.diff(grid) < 0).any():
            raise self.error(f"a rising grid, with one of {values} for each of its points")
        return grid, numbers

    def at(self, grid: Array, values: str = "values") -> Array:
        """The curve, interpolated at these points."""
        return np.asarray(np.interp(grid, *self.curve(values)))


def read_document(path: Path, notes: list[str]) -> Node:
    try:
        return Node(path, _composed(yaml.parse(read_text(path, LIMIT_MB), _Loader), path, notes))
    except yaml.YAMLError as error:
        reason = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise InputError(f"{path}: not valid YAML: {reason:.300}") from None


def _composed(events: Iterable[Any], path: Path, notes: list[str]) -> Any:
    """Build the document from the parser's events, with every scalar as text.

    PyYAML's own composer refuses an anchor that is defined again, which YAML allows: an alias
    means the latest definition before it.
    """
    anchors: dict[str, Any] = {}
    open_nodes: list[tuple[Any, list[Any]]] = [(None, [])]  # each one's first event, and its items
    redefined = 0
    for event in events:
        anchor = None
        value: Any
        if isinstance(event, yaml.CollectionStartEvent):
            if len(open_nodes) > MAX_DEPTH:
                raise InputError(f"{path}: nested deeper than the limit of {MAX_DEPTH}")
            open_nodes.append((event, []))
            continue
        if isinstance(event, yaml.CollectionEndEvent):
            start, items = open_nodes.pop()
            anchor = start.anchor
            value = _mapping(items) if isinstance(start, yaml.MappingStartEvent) else items
        elif isinstance(event, yaml.ScalarEvent):
            anchor, value = event.anchor, event.value
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                where = f"{path}, line {getattr(event.start_mark, 'line', 0) + 1}"
                raise InputError(
                    f"{where}: no anchor &{event.anchor:.40} is defined above this alias"
                )
            value = anchors[event.anchor]
        else:
            continue
        if anchor:
            redefined += anchor in anchors
            anchors[anchor] = value
        open_nodes[-1][1].append(value)
    if redefined:
        notes.append(f"{redefined} YAML anchors are defined again; each alias takes the latest.")
    if len(documents := open_nodes[0][1]) > 1:
        raise InputError(f"{path}: it holds {len(documents)} YAML documents; keep the turbine's")
    return next(iter(documents), None)


def _mapping(items: list[Any]) -> dict[str, Any]:
    pairs = zip(items[::2], items[1::2], strict=True)
    return {key: value for key, value in pairs if isinstance(key, str)}
