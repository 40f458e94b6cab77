"""Refuses an output file whose replacement would lose an input, or change a turbine in service."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.writing import refuse_to_replace
from windhil.firmware_config.schema import DATA, locate, read_toml

MAX_FILES = 200  # in one folder, that are opened to see whether they are sites


def check_target(out: Path, inputs: Sequence[Path], *, force: bool) -> None:
    """No option lifts the first four refusals."""
    if out.is_dir() or out.suffix.lower() != ".toml":
        raise InputError(f"--out: {out} must be a file whose name ends in .toml")
    if DATA.resolve() in out.resolve().parents:
        raise InputError(f"--out: {out} is among the shipped files; choose another folder")
    if not out.exists():
        return
    if any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"--out: {out} is an input, and is never replaced; choose another name")
    for site in _sites_using(out, inputs):
        raise InputError(
            f"--out: {out} is the turbine of {site}, and is never replaced. Choose another name, "
            "run `windhil validate` on the result, and then name it in the site file"
        )
    refuse_to_replace([] if force else [out])


def _sites_using(turbine: Path, inputs: Sequence[Path]) -> Iterator[Path]:
    """Sites are looked for in the current folder, and up to three folders above each file."""
    folders = {folder for path in (turbine, *inputs) for folder in path.absolute().parents[:3]}
    for folder in sorted({Path.cwd(), *folders}):
        for file in sorted(folder.glob("*.toml"))[:MAX_FILES]:
            with suppress(InputError, OSError):
                name = read_toml(file).get("turbine") if file.is_file() else None
                if isinstance(name, str) and locate("turbines", name, folder).samefile(turbine):
                    yield file
