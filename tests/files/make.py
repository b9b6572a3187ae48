"""Writes one small made-up trial in each binary format, with other programs' writers."""

import datetime
import random
from pathlib import Path

import pandas as pd
import pyreadstat

here = Path(__file__).parent
draw = random.Random(1)
rows = range(40)
trial = pd.DataFrame(
    {
        "arm": [["placebo", "médicament"][row % 2] for row in rows],
        "age": [None if row == 3 else draw.randint(30, 80) for row in rows],
        "cost": [round(draw.uniform(900, 3000), 1) for _ in rows],
        "pain": [draw.choice(["None", "mild", "severe, daily"]) for _ in rows],
        "visit": [datetime.date(2020, 1, 1) + datetime.timedelta(9 * row) for row in rows],
        "outcome": [round(draw.gauss(0, 2), 2) for _ in rows],
    }
)
trial.to_csv(here / "trial.csv", index=False, float_format="%g")
for codec in ("snappy", "zstd"):
    narrow = trial.astype({"cost": "float32", "arm": "category", "visit": "datetime64[ns]"})
    (narrow if codec == "zstd" else trial).to_parquet(here / f"trial.{codec}.parquet", compression=codec)
for version in (5, 8):
    pyreadstat.write_xport(trial, str(here / f"trial.v{version}.xpt"), file_format_version=version)
with pd.ExcelWriter(here / "trial.xlsx") as workbook:
    pd.DataFrame({"Notes": ["Made-up data"]}).to_excel(workbook, sheet_name="Notes", index=False)
    trial.to_excel(workbook, sheet_name="Data", index=False, startrow=2, startcol=1)
    workbook.sheets["Data"]["A1"] = "A made-up trial"
    trial[:7].to_excel(workbook, sheet_name="Pilot", index=False)
