"""Tells a file that a newer windhil wrote from one that is damaged."""

from windhil.firmware_config.errors import InputError


class NewerFormatError(InputError):
    """The file is sound, but this version cannot read it. It must be left as it is."""


def refuse_newer(path: object, version: object, newest: int) -> None:
    if isinstance(version, int) and version > newest:
        raise NewerFormatError(
            f"{path}: a newer windhil wrote it: its format is version {version}, and this one "
            f"reads up to {newest}; upgrade windhil"
        )
