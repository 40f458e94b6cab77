"""Markdown tables that a benchmark keeps up to date in a page of the manual."""

import re
from collections.abc import Iterable
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def table(heading: str, rows: Iterable[Iterable[object]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in rows]
    return "\n".join([f"| {heading} |", "|-" * (heading.count("|") + 1) + "|", *lines])


def share(value: float, digits: int = 1) -> str:
    return f"{round(value, digits + 2) + 0.0:+.{digits}%}"


def rewrite(page: str, tables: dict[str, str]) -> None:
    """Each table replaces the one that follows a comment with its name."""
    text = (DOCS / page).read_text(encoding="utf-8")
    for name, rows in tables.items():
        print(f"{name}\n{rows}\n", flush=True)
        text = re.sub(rf"(<!-- {name} -->\n)(\|.*\n)*", rf"\g<1>{rows}\n", text)
    (DOCS / page).write_text(text, encoding="utf-8")
