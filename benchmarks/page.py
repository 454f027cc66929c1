"""The manual's page of figures, which has a section for each part of the benchmarks."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

HEADING = re.compile(r"(?m)^(?=## )")


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value).strip().replace("|", r"\|")
    if pd.isna(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def section(name: str, description: str, table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.astype(object).to_numpy()]
    lines = [f"| {' | '.join(map(_cell, row))} |" for row in rows]
    return "\n".join([f"## {name}", "", " ".join(description.split()), "", *lines, "", ""])


def rewrite(page: Path, name: str, text: str, order: list[str]) -> None:
    """Replace one part's section. The page's opening and the other sections stay."""
    opening, *others = HEADING.split(page.read_text())
    sections = {other.split()[1]: other for other in others} | {name: text}
    kept = [sections[part].rstrip() for part in order if part in sections]
    page.write_text("\n\n".join([opening.rstrip(), *kept]) + "\n")
