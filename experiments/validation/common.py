"""What the validation studies share."""

import os
from pathlib import Path

import pandas as pd

# Reference outputs and published data, which cannot be redistributed. docs/validation.md lists them.
SHARED = Path(os.environ.get("ABM_SHARED") or Path(__file__).resolve().parents[3] / "shared")
SURVEILLANCE = SHARED / "data/surveillance"
CENSUS = SHARED / "data/census"


def print_table(table: pd.DataFrame) -> None:
    """As Markdown, for the docs."""
    for cells in (table.columns, ["---"] * table.shape[1], *table.to_numpy()):
        print("| " + " | ".join(f"{cell:,.6g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |")
    print(flush=True)
