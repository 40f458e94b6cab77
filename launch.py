"""Sets windhil up in ./.venv if that is needed, then runs it.

python3.11 launch.py hil     any windhil command line
python3.11 launch.py test    the tests; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"

ROSCO = "rosco==2.10.6"  # the tests want its library alone; it has many dependencies


def install(target: str, *peers: str) -> None:
    wanted = (ROOT / "pyproject.toml").read_bytes() + target.encode()
    stamp = VENV / f"installed-{hashlib.sha256(wanted).hexdigest()[:12]}"
    if stamp.exists():
        return
    print(f"Installing windhil in {VENV}; this takes a minute.", file=sys.stderr)
    if not (VENV / "bin" / "pip").exists():
        try:
            venv.create(VENV, with_pip=True, symlinks=True)
        except OSError as error:
            sys.exit(f"{VENV} cannot be made: {error.strerror}; use a folder that you can write.")
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.run([*pip, "-e", target], stdout=sys.stderr, check=False).returncode:
        sys.exit("The installation failed; pip's message is above.")
    for peer in peers:  # the tests that need one are skipped where it has no wheel
        subprocess.run([*pip, "--no-deps", "--only-binary=:all:", peer], check=False)
    stamp.touch()


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 - this file runs before any installer's check
        sys.exit("windhil needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        install(f"{ROOT}[test]", ROSCO)
        os.chdir(ROOT)
        os.execv(PYTHON, [PYTHON, "-m", "pytest", "-n", "4", "--dist", "worksteal", *arguments[1:]])
    install(f"{ROOT}[bench]")
    os.execv(PYTHON, [PYTHON, "-P", "-m", "windhil", *arguments])


if __name__ == "__main__":
    main(sys.argv[1:])
