"""Reads a TOML file into a checked model. Errors name the key, and say how to correct it."""

import os
from functools import cache, lru_cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar, cast

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
    model_validator,
)

from windhil.firmware_config.errors import InputError, suggest
from windhil.firmware_config.files.text import read_text
from windhil.firmware_config.files.toml_text import parse_toml
from windhil.firmware_config.files.versions import refuse_newer
from windhil.firmware_config.former_keys import NO_FORMER_KEYS, FormerKeys
from windhil.firmware_config.plain_errors import describe

DATA = Path(__file__).parent / "data"
FORMAT_VERSION = 1
LIMIT_MB = 5
MAX_ERRORS = 10

Positive = Annotated[float, Field(gt=0, le=1e15)]
NotNegative = Annotated[float, Field(ge=0, le=1e15)]
Fraction = Annotated[float, Field(gt=0, le=1)]


class Table(BaseModel):
    """A TOML table: unknown keys, wrong types, NaN and infinity are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    former_keys: ClassVar[FormerKeys] = NO_FORMER_KEYS  # set by the table that is a whole file

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            data, known = cls.former_keys.to_present(data), cls.model_fields
            for key, value in data.items():
                if isinstance(value, str) and "\0" in value:
                    raise ValueError(f"{key} holds a NUL character; remove it")
                if key not in known:
                    raise ValueError(f"unknown key '{key}'; {suggest(key, known)}")
        return data


class SparseTable(Table):
    """A dump leaves out each of `dumped_if_set` that has its default.

    So a file that uses none of them is written, and hashed, in the same way by every release.
    """

    dumped_if_set: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _dump(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        data: dict[str, Any] = dump(self)
        for key in self.dumped_if_set:
            if data.get(key) == type(self).model_fields[key].get_default(call_default_factory=True):
                data.pop(key, None)
        return data


T = TypeVar("T", bound=Table)


def both_or_neither(table: Table, one: str, other: str) -> None:
    if (getattr(table, one) is None) != (getattr(table, other) is None):
        raise ValueError(f"give both {one} and {other}, or neither")


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables. A format version that this release cannot read is refused."""
    text = read_text(path, LIMIT_MB)
    try:
        data: dict[str, Any] = _deep_copy(_parse(text))
    except RecursionError:
        raise InputError(f"{path}: arrays or tables are nested hundreds deep") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    version = data.pop("format_version", FORMAT_VERSION)
    refuse_newer(path, version, FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {version!r}, and this windhil reads {FORMAT_VERSION}; "
            "correct it"
        )
    return data


@lru_cache(maxsize=32)
def _parse(text: str) -> dict[str, Any]:
    return parse_toml(text)


def _deep_copy(value: Any) -> Any:
    """A deep copy of TOML data. `copy.deepcopy` is too slow for the many files of a campaign."""
    if isinstance(value, dict):
        return {key: _deep_copy(item) for key, item in value.items()}
    return [_deep_copy(item) for item in value] if isinstance(value, list) else value


def validate(
    model: type[T], data: dict[str, Any], source: object, *, over: dict[str, Any] | None = None
) -> T:
    """Check `data`, which is laid over the values in `over`. Errors name `source` and the key.

    Only `data` may use former spellings. Do not call `overlay` on it first: a key would then be
    there in both spellings.
    """
    try:
        if over is None and model.__name__ == "Site":  # a recording's site, over the defaults
            data = model.former_keys.to_former(data)
        present = model.former_keys.to_present(data)
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    try:
        return model.model_validate(overlay(over, present) if over else present)
    except ValidationError as error:
        problems = [
            describe(detail, model.former_keys.path_as_written(detail["loc"], data))
            for detail in error.errors()[:MAX_ERRORS]
        ]
        raise InputError("\n".join(f"{source}: {problem}" for problem in problems)) from None


def validate_part(model: type[Table], data: dict[str, Any], source: object) -> dict[str, Any]:
    """Check some of a table's keys, and return them in their present spellings."""
    try:
        present = model.former_keys.to_present(data)
        model.model_validate(present)
    except ValidationError as error:
        wrong = [detail for detail in error.errors() if detail["type"] != "missing"]
        problems = [describe(detail, list(detail["loc"])) for detail in wrong[:MAX_ERRORS]]
        if problems:
            raise InputError("\n".join(f"{source}: {problem}" for problem in problems)) from None
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    return present


def load(model: type[T], path: Path) -> T:
    return cast(T, _load(model, path, read_text(path, LIMIT_MB)))


@lru_cache(maxsize=32)
def _load(model: type[Table], path: Path, _text: str) -> Table:
    """Cached by the file's text, because a campaign loads the same few files a thousand times."""
    return validate(model, read_toml(path), path)


def overlay(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, table by table."""
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = overlay(base[key], value) if both_tables else value
    return merged


def beside(folder: Path, name: str) -> Path:
    """Resolve a path that a file in `folder` gives. A `~name` of no known user is not expanded."""
    return folder / os.path.expanduser(name)  # noqa: PTH111 - pathlib's would raise


@cache
def _shipped(kind: str) -> dict[str, Path]:
    return {path.stem: path for path in (DATA / kind).glob("*.toml")}


def locate(kind: str, name: str, folder: Path) -> Path:
    """The shipped file of that name in `data/<kind>`, or else the user's, relative to `folder`."""
    shipped = _shipped(kind)
    if name.lower() in shipped:
        return shipped[name.lower()]
    path = beside(folder, name)
    if not path.suffix and not path.exists():
        raise InputError(
            f"'{name}' is neither a file nor one of the shipped {kind.replace('_', ' ')}; "
            + suggest(name, shipped)
        )
    return path
