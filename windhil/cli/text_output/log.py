"""What the `log` commands print for people."""

from typing import Any


def import_text(imported: dict[str, Any]) -> str:
    lines = []
    for result in imported["files"]:
        is_known = result["already_imported"]
        what = "already imported; nothing is changed" if is_known else result["format"]
        lines.append(f"{result['file']}: {what}")
        lines += [f"  {result[key]} {key}" for key in ("flags", "columns") if key in result]
        for source in (*result.get("sources", ()), *result.get("events", ())):
            known = f" ({source['known']} were there already)" if source["known"] else ""
            things = (
                f"records of {source['channels']} channels" if "channels" in source else "events"
            )
            lines.append(
                f"  {source['added']} {things} added to "
                f"'{source['source']}'{known}, {source['first_utc']} to {source['last_utc']}"
            )
        lines += [f"  Note: {note}" for note in result["notes"]]
    return printable(lines)


def summary_text(summary: dict[str, Any]) -> str:
    lines = []
    for name, source in summary["sources"].items():
        every = f", every {source['interval_s']:g} s" if source["interval_s"] else ""
        span = f", {source['first_utc']} to {source['last_utc']}" if source["records"] else ""
        repeats = f"; {n} repeated times" if (n := source["repeated_times"]) else ""
        lines.append(f"{name}: {source['records']} records{every}{span}{repeats}")
        width = max(map(len, ["channel", *source["channels"]]))
        lines.append(f"  {'channel':{width}}  {'count':>8}  {'mean':>11}  {'unit':6} taken as")
        for key, channel in source["channels"].items():
            mean = "" if channel["mean"] is None else f"{channel['mean']:.6g}"
            lines.append(
                f"  {key:{width}}  {channel['count']:8}  {mean:>11}  "
                f"{channel['unit']:6} {_role(channel)}"
            )
    lines.append(", ".join(f"{summary[key]} {key}" for key in ("records", "events", "flags")))
    return printable(lines)


def _role(channel: dict[str, Any]) -> str:
    if channel["kind"] == "other":
        return ""
    statistic = "" if channel["statistic"] == "mean" else f" {channel['statistic']}"
    height = f" at {channel['height_m']:g} m" if channel["height_m"] else ""
    return f"{channel['kind']}{statistic}{height}"


def printable(lines: list[str]) -> str:
    """Replace control characters, so that text from a file cannot control the terminal."""
    return "\n".join(
        "".join(c if c.isprintable() else "?" for c in line).rstrip() for line in lines
    )
