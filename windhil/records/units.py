"""Recognises units in the many spellings that loggers use."""

import re

from windhil.drivers.sensors.frames import KM_PER_HOUR, KNOT, MILE_PER_HOUR, PRESSURE_UNITS

FOOT = 0.3048
# Factors to m/s, hPa and kW.
SPEEDS = {"m/s": 1.0, "mph": MILE_PER_HOUR, "knots": KNOT, "km/h": KM_PER_HOUR}
SPEEDS |= {"ft/s": FOOT, "cm/s": 0.01, "0.1 m/s": 0.1}
PRESSURES = {"hPa": 1.0, "kPa": 10.0, "Pa": 0.01, "bar": 1000.0}
PRESSURES |= {"mmHg": PRESSURE_UNITS["M"], "inHg": PRESSURE_UNITS["I"]}
POWERS = {"kW": 1.0, "W": 0.001, "MW": 1000.0}
_SPELLINGS = {
    "m/s": "mps ms m/sec ms-1 ms^-1 ms⁻¹ m.s-1 m_s meters/second metres/second meter/second "
    "metre/second meters/sec meterspersecond metrespersecond",
    "mph": "miles/hour mi/h mile/h mi/hr miles/hr milesperhour",
    "knots": "knot kn kt kts knoten nudos noeuds nœuds",
    "km/h": "kmh kph kmph km/u km/t km/hr km_h kmh-1 kilometers/hour kilometres/hour",
    "ft/s": "fps feet/second",
    "cm/s": "",
    "0.1 m/s": "0.1m/s 0,1m/s dm/s",
    "deg": "° º degree degrees degt degtrue grad",
    "°C": "c degc deg_c ºc oc ℃ celsius celcius degreesc degreescelsius",
    "°F": "f degf deg_f ºf fahrenheit degreesf",
    "K": "kelvin",
    "hPa": "mbar mb millibar millibars",
    "%": "pct percent %rh",
    "V": "volt volts",
    "rpm": "1/min u/min",
    "kg/m³": "kg/m3 kg/m^3 kgm3",
    "W/m²": "w/m2 w/m^2 w/sqm",
} | dict.fromkeys(
    ("kPa", "Pa", "bar", "mmHg", "inHg", *POWERS, "kWh", "MWh", "kvar", "Hz", "mm"), ""
)
_KNOWN = {
    word: unit for unit, words in _SPELLINGS.items() for word in (unit.lower(), *words.split())
}
_JOINED_SUFFIX = re.compile(r"(?i)(mph|kmh|kph|knots|kts|mps)$")
_UNKNOWN_UNIT = re.compile(r"(?i)\w/[shm]|bft|beaufort")  # clearly a unit, but not a known one
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")  # of East Asian keyboards
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")


def unit_named(text: str) -> str | None:
    return _KNOWN.get(re.sub(r"[\s()\[\]Ââ]", "", text).lower())


def unit_in(name: str) -> tuple[str, str]:
    """The unit in a heading, and the heading's own spelling of it. Both are empty if none."""
    name = name.translate(_WIDE_BRACKETS)
    endings = [name[found.end() :] for found in re.finditer(r"[ _,;:/]", name[:200])]
    for text in (*_BRACKETS.findall(name), *endings, *re.split(r"[ _,;:]", name)[1:]):
        is_end = name.rstrip(")]} ").endswith(text)
        if (unit := unit_named(text)) and (is_end or len(text) > 1):
            return unit, text
    if found := _JOINED_SUFFIX.search(name):
        return _KNOWN[found[0].lower()], found[0]
    unknown = (text for text in _BRACKETS.findall(name) if _UNKNOWN_UNIT.search(text))
    return next(((text, text) for text in unknown), ("", ""))
