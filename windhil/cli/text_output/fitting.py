"""The result of `windhil turbine fit`, as plain text."""

from textwrap import fill
from typing import Any

from windhil.text_table import table

WIDTH = 100


def fit_text(result: dict[str, Any]) -> str:
    rows = result["parameters"]
    fitted = {key: row for key, row in rows.items() if row["fitted"]}
    others = {key: row for key, row in rows.items() if not row["fitted"]}
    lines = [_record(record) for record in result["records"]]
    if fitted:
        cells = (
            [key, "" if row["before"] is None else f"{row['before']:.4g}", *_estimate(row)]
            for key, row in fitted.items()
        )
        lines += ["", table(["Fitted", "before", "after", "95% interval"], cells)]
        lines += ["", *_reasons(fitted)]
    else:
        lines += ["", "The records show nothing that can be fitted."]
    if mode := result["drivetrain_mode"]:
        ratio = mode["damping_ratio"]
        damping = "" if ratio is None else f", and a damping ratio of {ratio:.2g}"
        lines.append(
            f"With rigid blades, the drivetrain has {mode['frequency_hz']:.3g} Hz{damping}."
        )
    if others:
        lines += ["", "Left alone", *_reasons(others)]
    lines.append("")
    if energy := result["held_out"]:
        before, after = (
            energy[k] / energy["measured_kwh"] - 1 for k in ("before_kwh", "after_kwh")
        )
        lines.append(
            f"Held out: {energy['measured_kwh']:,.1f} kWh in {energy['hours']:,.1f} h of normal "
            f"operation. The model is off by {before:+.1%} before, and {after:+.1%} after."
        )
    lines += [fill(f"Note: {note}", WIDTH, subsequent_indent="  ") for note in result["notes"]]
    return "\n".join([*lines, f"Wrote {result['out']}, tuned again, and {result['plot']}."])


def _record(record: dict[str, Any]) -> str:
    wind = f", with {record['wind']}" if record["wind"] else ""
    return f"Read {record['name']}: {record['rows']:,} rows, {record['step_s']:.3g} s apart{wind}."


def _estimate(row: dict[str, Any]) -> tuple[str, str]:
    return f"{row['value']:.4g}", f"{row['low']:.4g} to {row['high']:.4g}"


def _reasons(rows: dict[str, dict[str, Any]]) -> list[str]:
    """One paragraph for the keys that share a reason."""
    by_reason: dict[str, list[str]] = {}
    for key, row in rows.items():
        has_estimate = row["value"] is not None and not row["fitted"]
        estimate = "The records suggest {} ({}). ".format(*_estimate(row)) if has_estimate else ""
        by_reason.setdefault(estimate + row["reason"], []).append(key)
    return [
        fill(f"{', '.join(keys)}: {reason}", WIDTH, initial_indent="  ", subsequent_indent="    ")
        for reason, keys in by_reason.items()
    ]
