"""Infers what a column holds from its heading and its unit. Letter case is ignored."""

import re
from collections.abc import Sequence
from typing import Any

from windhil.firmware_config.errors import InputError, suggest
from windhil.records.model import KINDS, STATISTICS, Channel
from windhil.records.units import FOOT, POWERS, PRESSURES, SPEEDS, unit_in, unit_named

COMPASS: tuple[str, ...] = ("n", "nne", "ne", "ene", "e", "ese", "se", "sse")
COMPASS += ("s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw")
_STATISTICS = {
    "sd": r"st(andar|an)?d ?dev\w*|stdev|std(?!ir)|\bsd\d?|sd\b|sigma|deviation|dispersion|\bdev\b",
    "gust": r"gust ?(dir\b)?|\bgst\b",
    "max": r"max(imum)?|\bpeak\b",
    "min": r"min(imum)?\b|\bmin(?!ut)",
    "count": r"\bcount\b|\bcnt\b",
    "mean": r"av(g|erage)|\bave\b|mean|\bsamples\b|\bwvc?t?\b",
}
_PROCESSING = {"std": "sd", "sd": "sd", "max": "max", "min": "min"}
_DEGREES, _TEMPERATURES = {"deg"}, {"°C", "°F", "K", "deg"}
_OUTDOORS = r"amb(?!er)|outside|outdoor|outer|exte|env|au(?:ss|ß)en"
# Places in a machine or a logger, whose temperature, pressure and humidity are not the weather's.
_INDOORS = re.compile(
    r"\b(int|in|hub(?! height)|pod|cpu|box|cell|pcb|igbt|brg|lss|hss|axis|phase)(\b|temp)|"
    r"internal|inside|indoor|motor|brake|rotor|transf|trafo|convert|invert|controller|winding|"
    r"coil|batter|spinner|slip ?ring|busbar|cool|inlet|outlet|pump|shaft|pitch|logger|enclosure|"
    r"heat ?sink|top ?box|tower base|wet ?bulb"
)
_WEATHER = ("temperature", "pressure", "humidity")
# Each row is a kind, a pattern and the kind's units. A column has the kind of the first row whose
# pattern is in its name, provided that its unit is unknown or among that row's units.
_KINDS: tuple[tuple[str, str, set[str]], ...] = (
    (
        "other",
        r"turbulence|\bti\b|reactive|apparent|factor|limit|set ?point|theor|sun|solar|potential|"
        r"possible|availab|expect|predict|forecast|\blost\b|spect|\bcnr\b|quality|long term|"
        r"budget|density (adj|corr|norm)|shear|veer|(in|up)flow ang",
        set(),
    ),
    (
        "component",
        r"^(u ?[xyz]|[uvw]|[uvw] ?wind|wind ?[uvw])$|vertical|vertikal|\bvert\b|vert ?(w|sp|vel)|"
        r"\b[xyz] wind|\bwind [xyz]\b|\b[vr]ws|radial|updraft|^w ?\d+ ?m?$|(east|north|up)ward|"
        r"\b[uvw] (comp|speed)",
        set(SPEEDS),
    ),
    ("rotor_speed", r"rot\w* ?(spd|speed|rpm)|^rs$|^rotor$", {"rpm"}),
    ("generator_speed", r"gen\w* ?(spd|speed|rpm)|^(ds|gen|generator)$", {"rpm"}),
    ("vane", r"^va$|^vane$|yaw ?err|misalign|\brel\w* .*dir|dir\w* ?rel|vane pos", _DEGREES),
    ("nacelle", r"^ya$|^nacelle$|(nac\w*|yaw|gondel) ?(pos|dir|ang|head|orient)", _DEGREES),
    ("pitch", r"pitch(?! ?(rate|motor))|^ba$|blpth|blade ?angle", _DEGREES),
    ("direction", r"dir(?!ect\b)|\bwd|^wa$|^dd\b|vane|richtung|^true wind$", _DEGREES),
    (
        "speed",
        r"spd|(?<!shaft )(?<!yaw )(?<!fan )speed|\bws|anem|^(true )?wind ?[\d m]*$|geschw|velo|"
        r"windsp|vitesse|\bcup|^ff|^[uv] ?\d\d",
        set(SPEEDS),
    ),
    ("power", r"^gen\w* (active )?(power|pwr)$", set(POWERS)),
    (
        "other",
        r"bearing|gear|\bgen|oil|hydr|panel|ptemp|\bpv|stator|dew|^ts$|water|soil|cabinet|"
        rf"^(?!.*(?:{_OUTDOORS})).*\bnac",
        set(),
    ),
    ("density", r"air ?dens|^density|^rho", {"kg/m³"}),
    ("temperature", r"te?mp|^t ?(\d|air|$)|^ot$|\bair ?tc?\b|^air$", _TEMPERATURES),
    ("pressure", r"pres|baro|^bp|^p ?\d+ ?m", set(PRESSURES)),
    ("humidity", r"\brh|humid|feuchte", {"%"}),
    ("energy", r"energy|supwh", {"kWh", "MWh"}),
    ("power", r"power(?! dens)|^p$|pwr|^wtur w$|leistung", set(POWERS)),
)
_BY_UNIT = dict.fromkeys(SPEEDS, "speed") | {"°C": "temperature", "°F": "temperature"}
_BY_UNIT |= {"hPa": "pressure", "kW": "power", "MW": "power"}
_HEIGHT = re.compile(rf"(\d+(?:\.\d+)?) ?(m|ft) ?(?:({'|'.join(COMPASS)})|[abcd12])?\b")
_BARE_HEIGHT = re.compile(r"^(?:ws|wd|spd|dir|[uv]|(?:wind ?)?(?:speed|direction)) ?(\d{2,3})\b")
_NAMES_A_SOURCE = re.compile(
    r"(wind)?(turbine|wtg|wec|anlage|asset|mast|stations?|stn|site|device)(name|id|no|nr|number)?"
)


def names_a_source(heading: str) -> bool:
    """Whether this column says which turbine or mast each row belongs to."""
    return bool(_NAMES_A_SOURCE.fullmatch(re.sub(r"[\W_]", "", heading.lower())))


def channel_named(name: str, unit: str = "", processing: str = "", hint: str = "") -> Channel:
    """`unit` and `processing` are from rows under the headings; `hint` describes the sensor."""
    unit_in_name, spelling = unit_in(name)
    if spelling.lower() == "w" and _HEIGHT.search(name.lower().replace("_", " ")):
        unit_in_name = spelling = ""  # this W is a boom that points west, not watts
    before, _, after = name.rpartition(spelling) if spelling else (name, "", "")
    words = " ".join(re.findall(r"(?:[^\W_]|(?<=\d)\.(?=\d))+", f"{before} {after}".lower()))
    statistic, words = _statistic(words)
    statistic = _PROCESSING.get(processing.lower(), statistic)
    unit = unit.strip("()[] ")
    unit = unit_named(unit) or unit_in_name or unit.strip("-")
    is_bare_gust = statistic == "gust" and not words
    kind = _kind("wind" if is_bare_gust else words, unit, spelling.lower())
    if hint and kind not in ("speed", "direction"):
        kind = _kind(hint.lower(), unit, "")
    if unit in SPEEDS and kind not in ("speed", "component"):
        unit = spelling if unit == unit_in_name else unit  # kn and ms are also forces and times
    height, boom = _height_and_boom(words)
    return Channel(
        name=name,
        kind=kind,
        statistic=statistic,
        unit=unit,
        sensor=words.replace(" ", ""),
        height_m=height,
        boom_deg=boom,
    )


def _statistic(words: str) -> tuple[str, str]:
    """The statistic that the words name, and the remaining words."""
    # Then "10 min" is the interval, not a minimum.
    if re.search(_STATISTICS["mean"] + "|max|std|sd", words):
        words = re.sub(r"\b\d\d? ?min(ute)?s?\b", " ", words)
    words = re.sub(r"^\d\d? ?min\b|\b(1|5|10|15|30)min\b", " ", words)
    found = [statistic for statistic, pattern in _STATISTICS.items() if re.search(pattern, words)]
    for statistic in found:
        words = re.sub(_STATISTICS[statistic], " ", words)
    return next(iter(found), "mean"), " ".join(words.split())


def _kind(words: str, unit: str, spelling: str) -> str:
    kind = _named_kind(words, unit, spelling)
    is_indoors = kind in _WEATHER and _INDOORS.search(re.sub(r"(?<=.) in\b", "", words))
    return "other" if is_indoors else kind


def _named_kind(words: str, unit: str, spelling: str) -> str:
    for kind, pattern, units in _KINDS:
        unknown = unit_named(unit) is None and (kind != "component" or len(words) > 1)
        if re.search(pattern, words) and (unknown or unit in units or kind == "other"):
            return kind
    if spelling in ("kn", "ms") or re.search("diag|status|flag", words):
        return "other"
    return _BY_UNIT.get(unit, "other")


def _height_and_boom(words: str) -> tuple[float | None, float | None]:
    """The height in metres and the boom direction in degrees, where the words give them."""
    if found := _HEIGHT.search(words):
        height = float(found[1]) * (FOOT if found[2] == "ft" else 1.0)
        return height or None, COMPASS.index(found[3]) * 22.5 if found[3] else None
    found = _BARE_HEIGHT.search(words)
    return float(found[1]) if found and 10 <= int(found[1]) <= 300 else None, None


def declared(columns: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Parse each `--column NAME=speed,mph,80m` into channel fields, by lower-case name."""
    by_name: dict[str, dict[str, Any]] = {}
    for text in columns:
        name, _, words = text.rpartition("=")
        if not name or not words:
            raise InputError(f"--column: write '{text:.60}' as NAME=speed,mph,80m")
        facts = by_name.setdefault(name.strip().casefold(), {})
        for word in (word.strip().lower() for word in words.split(",")):
            if word in KINDS:
                facts["kind"] = word
            elif word in STATISTICS:
                facts["statistic"] = word
            elif found := re.fullmatch(r"(\d{1,4}(?:\.\d+)?) ?m|boom ?(\d{1,3})", word):
                facts["height_m" if found[1] else "boom_deg"] = float(found[1] or found[2])
            elif unit := unit_named(word):
                facts["unit"] = unit
            else:
                remedy = suggest(word, {*KINDS, *STATISTICS, *SPEEDS})
                raise InputError(f"--column: '{word:.40}' is not a kind, unit or height; {remedy}")
    return by_name
