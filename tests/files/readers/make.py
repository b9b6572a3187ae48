"""Writes variations on the made-up files beside it, with other programs' writers."""

from decimal import Decimal
from pathlib import Path
from zipfile import ZipFile

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import xlsxwriter

here = Path(__file__).parent
X = ["x1", "x2", "x3"]


def parquet(name, **columns):
    pq.write_table(pa.table(columns), here / f"{name}.parquet", store_schema=False, write_statistics=False)


def sheet(workbook, name, rows, merges=()):
    added = workbook.add_worksheet(name)
    for place, value in merges:
        added.merge_range(place, value)
    for index, row in enumerate(rows):
        for column, value in enumerate(row):
            if value is not None:
                added.write(index, column, value)
    return added


references = {
    "decimal": pa.array([Decimal("12345678901234567890.10"), Decimal("1.10")], pa.decimal128(30, 2)),
    "u64": pa.array([2**64 - 1, 2**64 - 2], pa.uint64()),
    "binary": pa.array([b"\xff\x01", b"\xfe\x01"]),
    "text": pa.array(["NA", " e\u0301"]),
    "time": pa.array([1, 2], pa.timestamp("ns")),
    "f32": pa.array([1, 2**24 + 1.0], pa.float32()),
}
for kind, values in references.items():
    parquet(f"ref_{kind}", **{name: [0.1, 0.2] for name in X}, reference=values)

rows = range(120)
digits = {
    "arm": [str(row % 2) for row in rows],
    "outcome": [str(row % 7 + 5 * (row % 2)) for row in rows],
    "site": [str(701 + row % 17) for row in rows],
    "lab": [f"{row % 23}.5" for row in rows],
}
parquet("digits", **digits, age=[30 + row % 41 for row in rows])
parquet("all_text", **digits)
pyreadstat.write_xport(pd.DataFrame({name: ["2", "0"] for name in X}), str(here / "char_batch.xpt"))

with xlsxwriter.Workbook(here / "merges.xlsx") as workbook:
    visits = [
        [],
        [],
        [None, "BP", "HR", "BP", "HR"],
        [1, 120, 60, 121, 61],
        [2, 130, 70],
        [3, 140, 80],
        [4, 150, 90, 151, 91],
    ]
    header = [("A1:E1", "A title"), ("A2:A3", "id"), ("B2:C2", "Visit 1"), ("D2:E2", "Visit 2")]
    sheet(workbook, "groups", visits, header + [("D5:E6", 99), ("A8:E8", "A footnote")])
    layout = [("A1:B1", "name"), ("A2:B3", "a"), ("C2:C3", 1), ("A4:B5", "b"), ("C4:C5", 2)]
    sheet(workbook, "layout", [[None, None, "age"]], layout)
    sheet(workbook, "split", [X, [2, 0, 0, None, "new"], [2, 0, 0, "old"]], [("D1:E1", "exclude")])

with xlsxwriter.Workbook(here / "cells.xlsx") as workbook:
    padded = sheet(workbook, "padded", [X + ["reference"], [2, 0, 0], [2, 0, 0, 123]])
    padded.write(1, 3, 123, workbook.add_format({"num_format": "000000"}))
    sheet(workbook, "long", [X + ["reference"], [2, 0, 0, 1], [2, 0, 0, 1234567890123456]])
    calculated = sheet(workbook, "calculated", [X, [None, 0, 0], [None, 1, 0], ["Total", "=SUM(B2:B3)", "=SUM(C2:C3)"]])
    calculated.write_formula("A2", "=B2*2", None, 0)
    calculated.write_formula("A3", "=B3*2", None, 2)
    sheet(workbook, "array", [X, [None, 1, 0], [None, 1, 0]]).write_array_formula("A2:A3", "{=B2:B3*2}")

workbook = openpyxl.Workbook()
for row in (X + ["exclude", "note"], ["=B2*2", 1, 0], [2, 0, 0, '="new"'], [2, 0, 0, "#REF!"], [2, 0, 0, None, "=1+1"]):
    workbook.active.append(row)
workbook.save(here / "no_results.xlsx")

# As a spreadsheet leaves it that saves without calculating.
with ZipFile(here / "formula.xlsx") as source, ZipFile(here / "resaved.xlsx", "w") as target:
    for entry in source.infolist():
        target.writestr(entry, source.read(entry).replace(b' fullCalcOnLoad="1"', b""))
