"""Checks for the `bench` extra, and tells the user how to install it.

The plain installation has only the libraries that a nacelle needs.
"""

import json
import shlex
import sys
from importlib.metadata import PackageNotFoundError, distribution
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote, urlsplit

from windhil.firmware_config.errors import InputError

BENCH_MODULES = (
    "aiohttp",
    "amqtt",
    "apprise",
    "jinja2",
    "matplotlib",
    "numba",
    "pandas",
    "plotly",
    "prometheus_client",
    "pyarrow",
    "rainflow",
    "rich",
    "scipy",
    "yaml",
)


def has_bench() -> bool:
    return all(map(find_spec, BENCH_MODULES))


def require_bench(feature: str) -> None:
    if not has_bench():
        raise InputError(bench_advice(feature))


def bench_advice(feature: str) -> str:
    return f"{feature} needs the bench's libraries; add them with: {install_command('bench')}"


def install_command(extra: str) -> str:
    """The shell command that adds an extra to this installation.

    It names the place that this copy came from, because windhil is on no package index.
    """
    pip = [sys.executable, "-m", "pip", "install"]
    try:
        installed = distribution("windhil")
    except PackageNotFoundError:
        return shlex.join([*pip, "-e", f"{Path(__file__).resolve().parents[1]}[{extra}]"])
    if (installed.read_text("INSTALLER") or "").strip() == "uv":  # its environments have no pip
        pip = ["uv", "pip", "install", "--python", sys.executable]
    return shlex.join([*pip, *_install_arguments(installed.read_text("direct_url.json"), extra)])


def _install_arguments(direct_url: str | None, extra: str) -> list[str]:
    """pip's arguments, from the installer's record of where this copy came from (PEP 610)."""
    name = f"windhil[{extra}]"  # by the name alone, an installer keeps the copy that it has
    if direct_url is None:
        return [name]
    origin = json.loads(direct_url)
    url = urlsplit(origin["url"])
    path = Path(unquote(url.path))
    if url.scheme == "file" and not path.exists():
        return [name]
    if origin.get("dir_info", {}).get("editable"):
        return ["-e", f"{path}[{extra}]"]
    if vcs := origin.get("vcs_info"):
        # Older pips, Debian 12's among them, take such a URL for a path unless it has a host.
        address = origin["url"].replace("file:///", "file://localhost/", 1)
        return [f"{name} @ {vcs['vcs']}+{address}@{vcs['commit_id']}"]
    return [f"{name} @ {origin['url']}"]
