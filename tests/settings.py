"""Helpers for the tests of a site's history, backups and restores."""

import json
import shutil
import time

import tomlkit

from tests.commands import command
from windhil.firmware_config.loading import load_setup
from windhil.firmware_config.schema import DATA, overlay, read_toml
from windhil.settings.recorder import Recorder


def edit(path, **changes):
    """Lay these tables over a TOML file, which may be new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(tomlkit.dumps(overlay(read_toml(path) if path.exists() else {}, changes)))
    return path


def copy_shipped(name, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(DATA / name, path)
    return path


def settings(*arguments, status=0):
    """The JSON result of `windhil settings`."""
    done = command("settings", *arguments, "--json")
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def pairs(result):
    return {change["key"]: (change["old"], change["new"]) for change in result["changes"]}


def record_start(path):
    """Keep the history as a start of `run` does, and return the closed recorder."""
    loaded_s = time.time()
    recorder = Recorder(load_setup(path, allow_logger=True), path, loaded_s)
    recorder.close()
    recorder._writer._thread.join()
    return recorder


def contents(folder):
    """Every file under a folder. A lock's file holds only the last holder's number."""
    files = (path for path in folder.rglob("*") if path.suffix != ".lock")
    return {path: path.is_file() and path.read_bytes() for path in files}
