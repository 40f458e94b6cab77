"""Chooses the wind that a site's `[bench]` asks for."""

from dataclasses import replace
from pathlib import Path

from firmware_config.errors import InputError
from firmware_config.setup import Setup
from firmware_config.text import read_text
from hil.wind.capture import has_frames, read_capture
from hil.wind.gusts import with_events
from hil.wind.series import WindSeries
from hil.wind.table import has_header, read_table
from hil.wind.turbulence import turbulent_wind
from hil.wind.uniform import read_uniform

LIMIT_MB = 100


def load_wind(setup: Setup) -> WindSeries:
    return with_events(base_wind(setup), setup)


def base_wind(setup: Setup) -> WindSeries:
    bench = setup.site.bench
    if not isinstance(bench.wind, str):
        return turbulent_wind(bench.wind, bench, setup.turbine.rotor)
    wind = read_wind(Path(bench.wind), bench.capture_rate_hz)
    if wind.duration and bench.duration_s and bench.duration_s > wind.duration:
        note = f"{bench.wind}: it ends at {wind.duration:g} s; its last wind is held from there"
        return replace(wind, notes=(*wind.notes, note))
    return wind


def read_wind(path: Path, capture_rate_hz: float) -> WindSeries:
    text = read_text(path, LIMIT_MB, noisy=True)
    if has_frames(text):
        return read_capture(path, text, capture_rate_hz)
    if "\0" not in text:
        if path.suffix.lower() in (".wnd", ".hh"):
            return read_uniform(path, text)
        if path.suffix.lower() == ".csv" or has_header(text):
            return read_table(path, text)
    raise InputError(
        f"{path}: not a wind file that windhil reads; give a uniform (text) .wnd, a CSV with "
        "time_s, wind_mps and wind_dir_deg, or a capture of Gill or NMEA MWV frames"
    )
