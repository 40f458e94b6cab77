"""The categories of lost time and energy, which group the information categories of IEC 61400-26-1.

grid           out of electrical specification
weather        out of environmental specification, technical standby, force majeure
rules          requested shutdown, partial performance
maintenance    scheduled maintenance, planned corrective action, suspended
fault          forced outage
no_data        information unavailable
"""

import re

GRID, WEATHER, RULES, MAINTENANCE, FAULT = "grid", "weather", "rules", "maintenance", "fault"
NO_DATA = "no_data"
CATEGORIES = (GRID, WEATHER, RULES, MAINTENANCE, FAULT)
PRECEDENCE = (MAINTENANCE, FAULT, GRID, RULES, WEATHER)  # where stops overlap, the first has them

TOO_SLOW = ("underspeed", "run_up_timeout")
LOW_WIND_CAUSES = ("low_wind", *TOO_SLOW)
WEATHER_CAUSES = (*LOW_WIND_CAUSES, "storm", "cable_twist")
CURTAILED = "curtailment"
IMPOSED_CAUSES = (CURTAILED, "source_stop")  # by a permit, or by such as a grid operator
_OF_OUR_CAUSES = (
    dict.fromkeys(WEATHER_CAUSES, WEATHER)
    | dict.fromkeys(("grid_protection", "grid_wait"), GRID)
    | dict.fromkeys((*IMPOSED_CAUSES, "operator", "power_limit", "shut_down"), RULES)
    | dict.fromkeys((MAINTENANCE, "manual"), MAINTENANCE)
)
_OF_THE_STANDARD = {
    "out of elec": GRID,
    "out of env|technical standby|force majeure": WEATHER,
    "requested shut": RULES,
    "scheduled maint|planned corr|suspended": MAINTENANCE,
    "forced outage": FAULT,
}
_BY_WORDS = {
    r"mainten|service|wartung|repair|inspection": MAINTENANCE,
    r"sensor|defect|overtemp": FAULT,
    r"curtail|noise|shadow|\bbats?\b|\bbirds?\b|sector|manual|remote stop|park ?master": RULES,
    r"\b(grid|mains|netz\w*|utility)\b(?! ?(side|inv|conv|filter|contactor|choke))": GRID,
    r"\b(low|no|high|lack of|max\.?) wind\b|wind (<|too)|\b(calm|storm|ice|icing)\b": WEATHER,
    r"un(wind|twist)": WEATHER,
}


def category_of(cause: str) -> str:
    """The category of one of our controller's causes. Every other alarm is a fault."""
    return _OF_OUR_CAUSES.get(cause, FAULT)


def standard_category(text: str) -> str | None:
    """Our category, if the text names one of the standard's in which the turbine is stopped."""
    words = re.sub(r"[\W_]+", " ", text.lower())
    return next((ours for names, ours in _OF_THE_STANDARD.items() if re.search(names, words)), None)


def category_by_words(message: str) -> str:
    """The category that another controller's message suggests. If none, it is a fault."""
    return next((c for words, c in _BY_WORDS.items() if re.search(words, message.lower())), FAULT)
