"""Finds the files of an OpenFAST deck: from its .fst file, or else by their contents."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from windhil.firmware_config.errors import InputError
from windhil.hil.importing.deck import DeckFile

MAX_FILES = 500
_INPUT_SUFFIXES = (".dat", ".ipt", ".inp")
# Entries that only each module's main input file has, with the newest format's first.
_MODULE_ENTRIES = {
    "ElastoDyn": ("TwrFile",),
    "AeroDyn": ("NumAFfiles", "NumFoil"),
    "ServoDyn": ("VSContrl",),
}


class Deck(NamedTuple):
    name: str
    main: DeckFile | None
    elasto: DeckFile
    aero: DeckFile
    servo: DeckFile | None
    notes: tuple[str, ...] = ()


def find_deck(path: Path) -> Deck:
    if not path.is_dir():
        named = _not_fast_7(DeckFile(path))
        is_module = any(
            named.has(entry) for entries in _MODULE_ENTRIES.values() for entry in entries
        )
        return _by_content(path.parent, named) if is_module else _by_main(named)
    found = sorted(file for file in path.iterdir() if file.suffix.lower() == ".fst")
    if len(found) > 1:
        raise InputError(f"{path}: holds {len(found)} .fst files; name the deck's main file")
    return _by_main(_not_fast_7(DeckFile(found[0]))) if found else _by_content(path, None)


def _not_fast_7(file: DeckFile) -> DeckFile:
    """FAST 7's main file holds the entries of ElastoDyn and ServoDyn too, so it looks like both."""
    if file.has("ADFile") and not file.has("EDFile"):
        raise InputError(f"{file.path}: this is a FAST 7 deck; convert it to FAST 8 or later")
    return file


def _by_main(main: DeckFile) -> Deck:
    elasto, aero = main.file("EDFile"), main.file("AeroFile")
    servo = main.file("ServoFile") if main.number("CompServo") else None
    return Deck(name=main.path.stem, main=main, elasto=elasto, aero=aero, servo=servo)


def _by_content(folder: Path, named: DeckFile | None) -> Deck:
    """The deck of a folder with no .fst file. `named` is a module's file that the user chose."""
    paths = sorted(file for file in folder.iterdir() if file.suffix.lower() in _INPUT_SUFFIXES)
    if len(paths) > MAX_FILES:
        raise InputError(f"{folder}: over {MAX_FILES} input files; name the deck's .fst file")
    files = []
    for path in paths:
        with suppress(InputError):  # a binary, empty or huge file belongs to no module
            files.append(DeckFile(path))
    chosen: dict[str, DeckFile | None] = {}
    notes = []
    for module, entries in _MODULE_ENTRIES.items():
        preferred = [named] if named and any(map(named.has, entries)) else []
        matches = preferred or [file for file in files if any(map(file.has, entries))]
        newest = [file for file in matches if file.has(entries[0])]
        if len(matches) > len(newest) == 1:
            matches = newest
            notes.append(
                f"Of its {module} files, {newest[0].path.name} is used, as the newer format."
            )
        if len(matches) > 1:
            names = ", ".join(file.path.name for file in matches[:5])
            raise InputError(f"{folder}: several {module} files ({names}); name the one to use")
        chosen[module] = next(iter(matches), None)
    elasto, aero, servo = chosen.values()
    if elasto is None or aero is None:
        raise InputError(
            f"{folder}: holds no .fst file and no {'AeroDyn' if elasto else 'ElastoDyn'} file; "
            "name a deck's folder, a windIO file or a table of the blade"
        )
    return Deck(folder.resolve().name, None, elasto, aero, servo, tuple(notes))
