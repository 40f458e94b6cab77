"""Decides where a backup's files go. It is always within the site's folder."""

import filecmp
from pathlib import Path, PurePosixPath
from tempfile import NamedTemporaryFile
from typing import Any

import tomlkit

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.text import read_text
from windhil.firmware_config.schema import LIMIT_MB, beside
from windhil.settings.archive import SITE_FOLDER, Manifest
from windhil.settings.references import Reference, in_real_folder, references_in, refuse_long_chain

RESTORED = "restored"  # the folder for files that lay elsewhere, and are no longer the same there


class Layout:
    """Follows the references from the backup's site file, so no other member is ever placed."""

    def __init__(self, manifest: Manifest, unpacked: Path, site: Path, *, secrets: bool) -> None:
        """Without `secrets`, no key or password is written."""
        self._manifest, self._unpacked, self._folder = manifest, unpacked, site.parent
        self._secrets = secrets
        self.files: dict[Path, Path] = {}  # for each place, the file that has its content
        self.private: set[Path] = set()
        self.notes: list[str] = []
        self.missing_secrets: list[str] = []
        self._place(manifest.site_file, site, 0)

    def _place(self, name: str, target: Path, depth: int) -> None:
        """Place a site file or a grid code. It is rewritten only if a file that it names moves."""
        refuse_long_chain(name, depth)
        source, moved = self._unpacked / name, {}
        for reference, member in self._links(name, depth):
            named = beside(target.parent, reference.written)
            if reference.kind == "secret" and not self._secrets:
                self._leave_secret(reference, member, named)
                continue
            place = self._inside(member)
            if place is None and self._is_intact(member, named, reference.kind, depth + 1):
                continue
            place = place or self._relocated(member)
            if in_real_folder(named) != place:
                moved[reference] = place
            if reference.kind == "code":
                self._place(member, place, depth + 1)
            else:
                self.files[place] = self._unpacked / member
            if other := self._manifest.companions.get(member):
                self.files[place.with_name(PurePosixPath(other).name)] = self._unpacked / other
            if reference.kind == "secret":
                self.private.add(place)
        self.files[target] = self._rewritten(source, target, moved) if moved else source

    def _links(self, name: str, depth: int) -> list[tuple[Reference, str]]:
        links = self._manifest.links.get(name, {})
        references = references_in(self._unpacked / name, is_site=depth == 0)
        return [(each, links[each.label]) for each in references if each.label in links]

    def _leave_secret(self, reference: Reference, member: str, path: Path) -> None:
        if not path.exists():
            self.missing_secrets.append(f"{reference.label} ({path})")
        elif not self._is_intact(member, path, reference.kind, 0):
            self.notes.append(
                f"{path} differs from the backup's, and is left as it is, since the older one may "
                "have been revoked; --secrets restores it"
            )

    def _inside(self, member: str) -> Path | None:
        """Its own place, if it lay in the site's folder, and no link leads out of that now."""
        first, *rest = PurePosixPath(member).parts
        place = in_real_folder(self._folder.joinpath(*rest))
        return place if first == SITE_FOLDER and place.is_relative_to(self._folder) else None

    def _relocated(self, member: str) -> Path:
        place = in_real_folder(self._folder.joinpath(RESTORED, *PurePosixPath(member).parts[1:]))
        if not place.is_relative_to(self._folder):
            raise InputError(f"{place}: a link leads there, out of the site's folder; remove it")
        return place

    def _is_intact(self, member: str, path: Path, kind: str, depth: int) -> bool:
        """Whether the file at `path` is as it was, and so is each file that it needs."""
        refuse_long_chain(member, depth)
        needed = [
            (link, beside(path.parent, each.written), "code")
            for each, link in (self._links(member, depth) if kind == "code" else ())
        ]
        if other := self._manifest.companions.get(member):
            needed.append((other, path.with_name(PurePosixPath(other).name), kind))
        return is_same(self._unpacked / member, path) and all(
            self._is_intact(*each, depth + 1) for each in needed
        )

    def _rewritten(self, source: Path, target: Path, moved: dict[Reference, Path]) -> Path:
        document = tomlkit.parse(read_text(source, LIMIT_MB))
        climb = "../" * len(target.parent.relative_to(self._folder).parts)
        for reference, place in moved.items():
            table: Any = document
            for key in reference.key[:-1]:
                table = table[key]
            table[reference.key[-1]] = name = f"{climb}{place.relative_to(self._folder)}"
            self.notes.append(
                f"in {target.name}, {reference.label} now names {name}, and no longer "
                f"{reference.written}"
            )
        with NamedTemporaryFile(dir=self._unpacked, delete=False) as file:
            file.write(tomlkit.dumps(document).encode())
        return Path(file.name)


def is_same(one: Path, other: Path) -> bool:
    try:
        return filecmp.cmp(one, other, shallow=False)
    except OSError:
        return False
