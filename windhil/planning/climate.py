"""The weather that rules are tried in: a logged record, or a year drawn from a wind rose."""

import re
from dataclasses import dataclass, field, replace
from math import ceil, gamma, isnan
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from drivers.logs.answers import Answers
from drivers.logs.database import opened
from drivers.logs.files import SQLITE, first_bytes
from drivers.logs.importing import import_files
from drivers.logs.model import SECOND
from drivers.logs.sources import chosen_sources
from firmware_config.errors import InputError
from firmware_config.files.delimited import has_decimal_commas, headers, number_in, picked
from firmware_config.files.text import read_text
from firmware_config.signals import SURROUNDINGS
from windhil.analysis.formulas import HOURS_A_YEAR, Array
from windhil.analysis.records import LackingError, Records, load_records
from windhil.analysis.report import Choices, cleaned, one_each

YEAR_2025_S = 1_735_689_600.0  # a rose's year
LONGEST_RECORD_S, MOST_YEARS = 3600, 10
ROSE_COLUMNS = ("direction_deg", "time_pct", "mean_mps", "weibull_k")
ROSE_RANGES = ((0, 360), (0, 100), (0, 30), (0.5, 10))
ROSE_LIMIT_MB, MOST_SECTORS = 1, 360
PLASTIC = 1.324717957244746  # its powers spread pairs of numbers evenly


@dataclass
class Climate:
    """Rows of equal length. A quantity that it lacks is not in `others`."""

    step_s: float
    utc: Array
    wind: Array
    others: dict[str, Array]  # direction_deg, wind_sd_mps, and the signals of the surroundings
    in_order: bool  # each row follows from the last, so averaging and dwell act
    notes: list[str] = field(default_factory=list)

    def in_steps_of(self, longest_s: float) -> "Climate":
        """Speeds and directions are joined by lines, as `sim` joins them. The rest are held."""
        parts = ceil(self.step_s / longest_s)
        along = (np.arange(parts) + 0.5) / parts - 0.5  # from each row's middle

        def joined(values: Array, period: float = 1e6) -> Array:
            rises = (np.diff(values) + period / 2) % period - period / 2
            rises = np.nan_to_num(rises) * (np.diff(self.utc) < 1.5 * self.step_s)
            before, after = np.append(0, rises)[:, None], np.append(rises, 0)[:, None]
            return np.ravel(values[:, None] + along * np.where(along < 0, before, after))

        others = {
            name: joined(values, 360) if name == "direction_deg" else np.repeat(values, parts)
            for name, values in self.others.items()
        }
        utc = np.ravel(self.utc[:, None] + np.arange(parts) * self.step_s / parts)
        return replace(
            self, step_s=self.step_s / parts, utc=utc, wind=joined(self.wind), others=others
        )


def from_log(path: Path, source: str | None, channel: str | None) -> Climate:
    if first_bytes(path) == SQLITE:
        return _from_database(path, path, source, channel)
    with TemporaryDirectory(prefix="windhil-") as folder:
        database = Path(folder, "records.db")
        try:
            (result,) = import_files([path], database, Answers())
        except InputError as error:
            cure = "Those options are of `windhil log import`; give --wind the database it makes."
            raise InputError(f"{error}\n{cure}" if " --" in str(error) else str(error)) from None
        climate = _from_database(database, path, source, channel)
    climate.notes[:0] = [note.partition("; if not,")[0] for note in result["notes"]]
    return climate


def _from_database(path: Path, shown: Path, source: str | None, channel: str | None) -> Climate:
    with opened(path) as db:
        sources = one_each(chosen_sources(db, source))
        if len(sources) != 1:
            names = ", ".join(each.name for each in sources)
            cure = f"choose one with --source: {names:.300}" if sources else "it has no records"
            raise InputError(f"{shown}: {cure}")
        own = {c.name: c.name.rpartition(".")[2] for c in sources[0].channels}
        own = {name: plain for name, plain in own.items() if plain in SURROUNDINGS}
        records = cleaned(load_records(sources[0], own), Choices(keep_flagged=True))[0]
    records.wanted = channel
    try:
        return _of_records(records, own)
    except LackingError as reason:
        raise InputError(f"{shown}: {reason}") from None


def _of_records(records: Records, own: dict[str, str]) -> Climate:
    known = records.speed.notna().to_numpy()
    if records.step_s > LONGEST_RECORD_S or records.years > MOST_YEARS:
        raise LackingError(f"give up to {MOST_YEARS} years of records, each of an hour or less")
    vane = records.vane_for(records.anemometer)
    columns = {plain: records.frame.get(name) for name, plain in own.items()} | {
        "direction_deg": records.direction if vane else None,
        "wind_sd_mps": records.beside(records.anemometer, "sd"),
        "air_degc": records.first("temperature"),
        "humidity_pct": records.first("humidity"),
    }
    others = {k: v.to_numpy()[known] for k, v in columns.items() if v is not None and v.count()}
    notes = [*records.notes, f"the wind is {records.anemometer.name}, taken as at the hub"]
    if vane and vane.kind != "direction":
        notes.append(f"{vane.name} is from the sensor's mark, which is taken as north")
    utc, wind = records.times[known] / SECOND, records.speed.to_numpy()[known]
    return Climate(records.step_s, utc, wind, others, in_order=True, notes=notes)


def read_rose(path: Path) -> Array:
    """A row for each sector, with the columns of ROSE_COLUMNS."""
    lines, needed = read_text(path, ROSE_LIMIT_MB).split("\n"), ROSE_COLUMNS[:3]
    found = headers(path, lines, re.compile("(?i)direction"), lambda it: set(needed) <= set(it))
    if (header := next(found, None)) is None:
        raise InputError(f"{path}: no header line names {', '.join(needed)}; add one")
    for name in (name for name in header.names if name and header.names.count(name) > 1):
        raise InputError(f"{path}, line {header.line}: two columns are headed {name:.40}")
    places = [header.names.index(name) if name in header.names else None for name in ROSE_COLUMNS]
    width = 1 + max(place or 0 for place in places)
    rows = [(number, picked(cells, places)) for number, cells in header.rows(lines, width)]
    if not 0 < len(rows) <= MOST_SECTORS:
        raise InputError(f"{path}: give 1 to {MOST_SECTORS} sectors, and not {len(rows)}")
    comma = has_decimal_commas(path, rows)
    rose = np.array([_sector(f"{path}, line {number}", cells, comma) for number, cells in rows])
    rose = rose[np.argsort(rose[:, 0] % 360)]
    if not np.allclose(np.diff(rose[:, 0] % 360), 360 / len(rose), atol=0.6):
        raise InputError(f"{path}: the directions must be the middles of equal sectors, all round")
    if abs((total := rose[:, 1].sum()) - 100) > 2:
        raise InputError(f"{path}: time_pct adds up to {total:g}, and not 100")
    return rose


def _sector(where: str, cells: list[str], comma: bool) -> list[float]:
    values = []
    for name, cell, (least, most) in zip(ROSE_COLUMNS, cells, ROSE_RANGES, strict=True):
        plain = cell.rstrip("%° ")
        value = number_in(plain, name, where, comma=comma, needed=name != "weibull_k")
        values.append(value := 2.0 if isnan(value) else value)
        if not least <= value <= most:
            raise InputError(f"{where}: {name} must be from {least} to {most}, and not {value:g}")
    return values


def rayleigh(mean: float) -> Array:
    """The rose of a site where all directions are alike."""
    if not 0 < mean <= ROSE_RANGES[2][1]:
        raise InputError(f"--wind: a mean speed is from 0 to {ROSE_RANGES[2][1]} m/s, not {mean:g}")
    return np.array([[0.0, 100.0, mean, 2.0]])


def from_rose(rose: Array, step_s: float) -> Climate:
    """Each wind and direction comes as often as the rose says, at any hour and season alike."""
    steps = np.arange(round(HOURS_A_YEAR * 3600 / step_s))
    around, quantile = ((0.5 + steps / PLASTIC**power) % 1 for power in (1, 2))
    middles, shares, means, shapes = rose.T
    ends = np.cumsum(shares) / shares.sum()
    sector = np.minimum(np.searchsorted(ends, around, "right"), len(rose) - 1)
    across = (ends[sector] - around) / (shares[sector] / shares.sum()) - 0.5
    scales = means / np.array([gamma(1 + 1 / shape) for shape in shapes])
    wind = scales[sector] * (-np.log1p(-quantile)) ** (1 / shapes[sector])
    others = {"direction_deg": (middles[sector] - across * 360 / len(rose)) % 360}
    note = "a rose has no order in time, so averaging, hysteresis, dwell and restarts cost nothing"
    return Climate(step_s, YEAR_2025_S + steps * step_s, wind, others, False, [note])
