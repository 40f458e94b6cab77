"""Reads the description of a met mast in the IEA Wind Task 43 data model."""

import json
from typing import Annotated, Any

from pydantic import BaseModel, Field, ValidationError

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.text import read_text
from windhil.firmware_config.plain_errors import first_problem
from windhil.records.answers import Dialogue
from windhil.records.model import Facts
from windhil.records.units import unit_named

LIMIT_MB = 20
_KINDS = {
    "wind_speed": "speed",
    "wind_direction": "direction",
    "air_temperature": "temperature",
    "air_pressure": "pressure",
    "relative_humidity": "humidity",
    "air_density": "density",
}
_STATISTICS = {"avg": "mean", "sd": "sd", "min": "min", "max": "max", "gust": "gust"}
Number = Annotated[float, Field(allow_inf_nan=False)] | None


class _Column(BaseModel):
    column_name: str
    statistic_type_id: str | None = None


class _Logging(BaseModel):
    measurement_units_id: str | None = None
    column_name: list[_Column] | None = None


class _Mounting(BaseModel):
    boom_orientation_deg: Number = None


class _Point(BaseModel):
    name: str
    measurement_type_id: str | None = None
    height_m: Number = None
    mounting_arrangement: list[_Mounting] | None = None
    logger_measurement_config: list[_Logging] | None = None


class _Logger(BaseModel):
    offset_from_utc_hrs: Annotated[float, Field(ge=-14, le=14)] | None = None
    timestamp_is_end_of_period: bool | None = None


class _Location(BaseModel):
    latitude_ddeg: Number = None
    longitude_ddeg: Number = None
    logger_main_config: list[_Logger] | None = None
    measurement_point: list[_Point]


class _Mast(BaseModel):
    measurement_location: Annotated[list[_Location], Field(min_length=1, max_length=1)]


def read_mast(dialogue: Dialogue) -> dict[str, Facts]:
    """The description of each logger column, by the column's name in lower case."""
    path = dialogue.path
    try:
        mast = _Mast.model_validate(json.loads(read_text(path, LIMIT_MB)))
    except json.JSONDecodeError as error:
        raise dialogue.error(error.lineno, f"broken or cut-off JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: its JSON is nested too deeply") from None
    except ValidationError as error:
        raise InputError(
            f"{path}: not an IEA Task 43 description of one mast: {first_problem(error)}"
        ) from None
    (location,) = mast.measurement_location
    shared, described = _logger_facts(location, dialogue), {}
    for point in location.measurement_point:
        booms = [mounting.boom_orientation_deg for mounting in point.mounting_arrangement or ()]
        if len(set(booms)) > 1:
            dialogue.note(f"the boom of {point.name} was moved; its last direction is used")
        facts = shared | {
            "kind": _KINDS.get(point.measurement_type_id or "", "other"),
            "sensor": point.name,
            "height_m": point.height_m,
            "boom_deg": booms[-1] if booms else None,
        }
        for logging in point.logger_measurement_config or ():
            for column in logging.column_name or ():
                of_column = {
                    "statistic": _STATISTICS.get(column.statistic_type_id or "avg", "other"),
                    "unit": unit_named(logging.measurement_units_id or ""),
                }
                known = {
                    key: value for key, value in (facts | of_column).items() if value is not None
                }
                described[column.column_name.casefold()] = known
    if not described:
        raise InputError(f"{path}: it names no logger column, so it describes no data")
    return described


def _logger_facts(location: _Location, dialogue: Dialogue) -> dict[str, Any]:
    facts: Facts = {
        "latitude_deg": location.latitude_ddeg,
        "longitude_deg": location.longitude_ddeg,
    }
    loggers = location.logger_main_config or []
    offsets = {logger.offset_from_utc_hrs for logger in loggers} - {None}
    ends = {logger.timestamp_is_end_of_period for logger in loggers} - {None}
    if len(offsets) > 1 or len(ends) > 1:
        dialogue.note("the logger's clock was set in more than one way, so neither is used")
    if len(offsets) == 1:
        facts["zone"] = f"{offsets.pop():+g}"
    if len(ends) == 1:
        facts["stamps"] = "end" if ends.pop() else "start"
    return facts
