"""Who runs a command, and whose the files are that it makes."""

import os
import pwd
from contextlib import suppress
from pathlib import Path

_NO_LOGIN = 2**32 - 1


def account() -> str:
    """The account that runs this process. Linux also knows who logged in, even through sudo."""
    own = _name(os.getuid())
    with suppress(OSError, ValueError):
        login = int(Path("/proc/self/loginuid").read_text())
        if login not in (_NO_LOGIN, os.getuid()):
            return f"account {_name(login)}, as {own}"
    return f"account {own}"


def _name(number: int) -> str:
    try:
        return pwd.getpwuid(number).pw_name
    except KeyError:
        return str(number)


def give_to_owner(path: Path) -> None:
    """Give what root has made to the owner of its folder, so that the service can write to it."""
    if os.geteuid() == 0:
        with suppress(OSError):  # some file systems have no owners
            folder = path.parent.stat()
            os.chown(path, folder.st_uid, folder.st_gid, follow_symlinks=False)
