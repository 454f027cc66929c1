"""The manual's page of figures, which has a section for each part of the benchmarks."""

import platform
import re
import subprocess
from pathlib import Path
from typing import Any

import pandas as pd

import effnet_brian as eb

HEADING = re.compile(r"(?m)^(?=## )")


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value).strip().replace("|", r"\|")
    if pd.isna(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def provenance() -> str:
    """Virtual machines hide their CPU's generation, which g++ can tell."""
    command = ["g++", "-march=native", "-Q", "--help=target"]
    options = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    found = re.search(r"-march=\s+(\S+)", options)
    cpu = found[1] if found else platform.machine()
    return f"Measured with version {eb.__version__} on `{cpu}`."


def section(name: str, description: str, table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.astype(object).to_numpy()]
    lines = [f"| {' | '.join(map(_cell, row))} |" for row in rows]
    opening = " ".join([*description.split(), provenance()])
    return "\n".join([f"## {name}", "", opening, "", *lines, "", ""])


def rewrite(page: Path, name: str, text: str, order: list[str]) -> None:
    """Replace one part's section. The page's opening and the other sections stay."""
    opening, *others = HEADING.split(page.read_text())
    sections = {other.split()[1]: other for other in others} | {name: text}
    kept = [sections[part].rstrip() for part in order if part in sections]
    page.write_text("\n\n".join([opening.rstrip(), *kept]) + "\n")
