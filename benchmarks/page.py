"""The manual's page of figures, which has a section for each part of the benchmarks."""

import platform
import re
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


def _cpu() -> str:
    """Virtual machines leave the generation out of their CPU's name, so its family goes with it.

    The compiler cannot tell: g++ 12 calls every later Zen a Zen 3.
    """
    text = Path("/proc/cpuinfo").read_text()
    facts = dict(re.findall(r"(?m)^(model name|cpu family)\s*: (.*)$", text))
    if len(facts) < 2:  # Only x86 has both.
        return platform.machine()
    return f"{facts['model name']}, family {facts['cpu family']}"


def provenance() -> str:
    return f"Measured with version {eb.__version__} on `{_cpu()}`."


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
