"""Loads a site file and every file that it names, and checks them against each other."""

from itertools import chain, islice
from pathlib import Path
from typing import Any

from windhil.firmware_config.alarms import shipped_alarms
from windhil.firmware_config.bench import BENCH_FILES, LIBRARY_KEYS
from windhil.firmware_config.contradictions import contradictions
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.text import open_bytes
from windhil.firmware_config.grid.code import GridCode, amend, load_code, locate_code
from windhil.firmware_config.remote import FILES
from windhil.firmware_config.rules.checks import lacking_sensors
from windhil.firmware_config.schema import (
    DATA,
    MAX_ERRORS,
    beside,
    locate,
    overlay,
    read_toml,
    validate,
)
from windhil.firmware_config.setup import NO_TURBINE, Setup
from windhil.firmware_config.site import Site
from windhil.firmware_config.turbine import Turbine, load_turbine
from windhil.firmware_config.units import KILO, RPM
from windhil.firmware_config.wiring import load_device
from windhil.firmware_config.wiring_checks import wiring_errors

DEFAULT_SITE = DATA / "sites" / "default.toml"
OVERCURRENT_MARGIN_PU = 0.1  # above the generator's maximum current


class WiringError(InputError):
    """The site's devices do not suit each other, or its turbine."""


def site_defaults() -> dict[str, Any]:
    return read_toml(DEFAULT_SITE) | {"alarms": shipped_alarms().rows}


def site_file(path: Path) -> Path:
    """The site file at `path`, or in it if `path` is a folder."""
    return path / "site.toml" if path.is_dir() else path


def during_restore(path: Path) -> Path:
    """The name that a site file has while a restore replaces the site's files."""
    return path.with_name(f"{path.name}.restoring")


def read_site(path: Path | None, changes: dict[str, Any], changed_by: object = "options") -> Site:
    """The site file alone, without the files that it names."""
    path = site_file(path) if path else None
    if path and not path.exists() and during_restore(path).exists():
        raise InputError(
            f"{path}: a restore of this site has not finished; if it was interrupted, run "
            "`windhil settings restore` again"
        )
    data, own = site_defaults(), read_toml(path) if path else {}
    if "buses" in own or "devices" in own:
        data |= {"buses": {}, "devices": {}}
    site = validate(Site, own, path or "the default site", over=data)
    site = _with_absolute_paths(site, path.absolute().parent if path else Path.cwd())
    return validate(Site, changes, changed_by, over=site.model_dump()) if changes else site


def load_setup(
    path: Path | None = None,
    changes: dict[str, Any] | None = None,
    changed_by: object = "options",
    *,
    allow_logger: bool = False,
    turbine: Turbine | None = None,
    planning: bool = False,
) -> Setup:
    """The site at `path` over the defaults, and `changes` over that.

    Paths in the file are relative to the file, and those in `changes` to the working folder.
    `turbine` replaces the one that the site names. In `planning`, rules need no sensors.
    """
    path = site_file(path) if path else None
    source = path or (changed_by if isinstance(changed_by, Path) else "the default site")
    folder = path.absolute().parent if path else Path.cwd()
    site = read_site(path, changes or {}, changed_by)
    site = _with_located_files(site, folder, changes or {}, source)
    shipped = DATA / "turbines" / "wh1500.toml"
    turbine = turbine or load_turbine(shipped if site.turbine == NO_TURBINE else Path(site.turbine))
    devices = tuple(
        load_device(
            name,
            entry,
            full_scales(turbine),
            f"{source}: devices.{name}",
            site.signals,
            site.outputs,
        )
        for name, entry in site.devices.items()
    )
    code = site_code(load_code(Path(site.grid.code)), site, turbine, source)
    setup = Setup(site=site, turbine=turbine, grid_code=code, devices=devices)
    if errors := list(islice(wiring_errors(setup), MAX_ERRORS)):
        raise WiringError("\n".join(f"{source}: {error}" for error in errors))
    if setup.logs_only:
        if not allow_logger:
            raise InputError(f'{source}: turbine is "none", and this command needs a turbine')
        if site.has_rules:
            raise InputError(f'{source}: turbine is "none", so nothing can obey its rules')
        if site.outputs:
            raise InputError(f'{source}: turbine is "none", so no controller switches its outputs')
    else:
        site_conflicts(setup, source, planning=planning)
    return setup


def site_conflicts(setup: Setup, source: object, *, planning: bool = False) -> None:
    """Raise InputError for the first contradiction in the site's settings."""
    if reason := next(chain(contradictions(setup), () if planning else lacking_sensors(setup)), ""):
        raise InputError(f"{source}: {reason}")


def full_scales(turbine: Turbine) -> dict[str, float]:
    """The value of 1 pu in each per-unit register, unless the device gives its own."""
    torque = turbine.rated_generator_torque / KILO
    return {
        "generator_rpm": turbine.rated_generator_speed / RPM,
        "gen_torque_knm": torque,
        "torque_demand_knm": torque,
        "power_kw": turbine.rating.power_kw,
        "yaw_rate_demand_dps": turbine.yaw.rate_dps,
    }


def site_code(code: GridCode, site: Site, turbine: Turbine, source: object) -> GridCode:
    """The grid code with the site's changes, and with the turbine's contactor as the breaker."""
    level = round(turbine.generator.max_current_pu + OVERCURRENT_MARGIN_PU, 3)
    own = {"overcurrent": {"overcurrent_pu": level}}
    changes = overlay({"stages": own}, site.grid.amendments)
    changes["breaker_s"] = turbine.generator.contactor_time_s
    return validate(GridCode, amend(code.model_dump(), changes), f"{source}: grid")


def _with_absolute_paths(site: Site, folder: Path) -> Site:
    """The site with its paths made absolute. Relative paths begin at `folder`."""
    data = site.model_dump()
    data["state_file"] = str(folder / (site.state_file or f"{site.id}.state.toml"))
    data["grid"]["records"] = str(folder / (site.grid.records or f"{site.id}.trips"))
    data["log"]["folder"] = str(beside(folder, site.log.folder or f"{site.id}.log"))
    for table in (data["mqtt"], *data["commands"]["senders"].values()):
        table |= {key: str(beside(folder, table[key])) for key in FILES if table.get(key)}
    anchor_events(data["bench"]["events"], folder)
    real_devices = [*data["bench"]["real"].values(), *filter(None, [data["bench"]["motor"]])]
    for bus in (*data["buses"].values(), *(device["bus"] for device in real_devices)):
        bus["path"] = bus["path"] and str(folder / bus["path"])
    for key in BENCH_FILES:
        if isinstance(name := data["bench"][key], str):
            data["bench"][key] = str(beside(folder, name))
    return Site.model_validate(data)


def anchor_events(events: list[dict[str, Any]], folder: Path) -> None:
    for event in events:
        if event.get("file"):
            event["file"] = str(beside(folder, event["file"]))


def _with_located_files(site: Site, folder: Path, changes: dict[str, Any], source: object) -> Site:
    """The site with the names of its turbine, grid code and profiles made into absolute paths."""

    def find(kind: str, name: str, key: str, base: Path = folder) -> str:
        try:
            return str(locate_code(name, base) if kind == "code" else locate(kind, name, base))
        except InputError as error:
            raise InputError(f"{key}: {error}") from None

    data = site.model_dump()
    if "turbine" in changes:
        data["turbine"] = find("turbines", site.turbine, "turbine", Path.cwd())
    elif site.turbine != NO_TURBINE:
        data["turbine"] = find("turbines", site.turbine, f"{source}: turbine")
    if motor := data["bench"]["motor"]:
        motor["profile"] = find("devices", motor["profile"], f"{source}: bench.motor.profile")
    data["grid"]["code"] = find("code", site.grid.code, f"{source}: grid.code")
    for name, entry in data["devices"].items():
        entry["profile"] = find("devices", entry["profile"], f"{source}: devices.{name}.profile")
    for key in BENCH_FILES:
        if isinstance(name := data["bench"][key], str):
            data["bench"][key] = str(Path(name).absolute())
            if key in LIBRARY_KEYS:
                with open_bytes(Path(name)):
                    pass  # this only checks that it can be read
    return Site.model_validate(data)
