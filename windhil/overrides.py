"""Overrides of a setup's settings, for a replay or a comparison."""

from dataclasses import replace
from pathlib import Path

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.toml_text import parse_toml
from windhil.firmware_config.loading import load_setup, site_code
from windhil.firmware_config.schema import locate, validate
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.site import Site
from windhil.firmware_config.turbine import Turbine, load_turbine


def with_overrides(
    recorded: Setup, site: Path | None, turbine: str | None, changes: list[str]
) -> Setup:
    """The recorded setup with another site, another turbine and single changes, in that order."""
    setup = load_setup(site) if site else recorded
    if turbine:
        setup = replace(setup, turbine=load_turbine(locate("turbines", turbine, Path.cwd())))
    if (site or turbine) and (reason := setup.tuning_fault):
        raise InputError(reason)
    for change in changes:
        setup = changed(setup, change, "--set")
    return setup


def changed(setup: Setup, change: str, where: str) -> Setup:
    """The setup with one change such as `yaw.wide_band_deg=10`. Errors begin with `where`."""
    key, _, value = change.partition("=")
    for text in (change, f"{key}='{value}'"):  # a shell removes the quotes around text
        try:
            data = parse_toml(text)
            break
        except InputError:
            data = {}
    if not data or not value:
        raise InputError(f"{where}: write '{change:.60}' like yaw.wide_band_deg=10")
    if isinstance(turbine_keys := data.get("turbine"), dict):
        turbine = validate(
            Turbine, turbine_keys, f"{where} turbine", over=setup.turbine.model_dump()
        )
        return replace(setup, turbine=turbine)
    if "turbine" in data or key.strip() == "grid.code" or key.strip().endswith(".profile"):
        raise InputError(f"{where}: {key} names a file; give --turbine or --site")
    site = validate(Site, data, where, over=setup.site.model_dump())
    if site.devices.keys() != setup.site.devices.keys():
        raise InputError(f"{where} cannot add a device; give --site")
    code = site_code(setup.grid_code, site, setup.turbine, where)
    devices = tuple(replace(device, entry=site.devices[device.name]) for device in setup.devices)
    return Setup(site=site, turbine=setup.turbine, grid_code=code, devices=devices)
