"""Writes a small made-up trial with labels and declared gaps, with other programs' writers."""

import datetime
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import xlwt
from odf import opendocument, table, text

here = Path(__file__).parent
rows = range(60)
trial = pd.DataFrame(
    {
        "arm": [1 + row % 2 for row in rows],
        "sex": [9 if row == 5 else row // 2 % 2 for row in rows],
        "age": [999 if row < 3 else 30 + row for row in rows],
        "seen": [datetime.date(2020, 1, 1) + datetime.timedelta(row) for row in rows],
        "note": ["é" * 200 + f"{row % 2}" for row in rows],
        "outcome": [(row % 2) * (4 * (row // 2 % 2) - 2) + row % 7 / 10 for row in rows],
    }
)
names = {"arm": "Randomized <arm>", "sex": "Sex at birth", "outcome": "Change in score"}
values = {"arm": {1: "Placebo", 2: "Médicament"}, "sex": {0: "male", 1: "female", 9: "refused"}}
declared = {"sex": [9], "age": [{"lo": 900, "hi": 1000}]}
for name, options in [("plain.sav", {}), ("rows.sav", {"row_compress": True}), ("zlib.zsav", {"compress": True})]:
    pyreadstat.write_sav(
        trial, str(here / name), column_labels=names, variable_value_labels=values, missing_ranges=declared, **options
    )
pyreadstat.write_sav(
    trial, str(here / "partly.sav"), variable_value_labels={"age": {999: "unknown"}, "arm": {1: "DA", 2: "NA"}}
)

tagged = trial.astype({"sex": object, "age": object}).replace({"sex": {9: "a"}, "age": {999: "z"}})
pyreadstat.write_dta(
    tagged,
    str(here / "tagged.dta"),
    column_labels=names,
    variable_value_labels=values,
    missing_user_values={"sex": ["a"], "age": ["z"]},
)
blanked = trial.replace({"sex": {9: None}, "age": {999: None}}).astype({"sex": float, "age": float})
for version, order in [(114, ">"), (117, "<"), (119, "<")]:
    blanked.astype({"seen": "datetime64[s]"}).to_stata(
        here / f"v{version}.dta",
        version=version,
        byteorder=order,
        write_index=False,
        convert_dates={"seen": "td"},
        variable_labels=names,
        value_labels=values,
        time_stamp=datetime.datetime(2020, 1, 1),
        **({"convert_strl": ["note"]} if version > 114 else {}),
    )
pyreadstat.write_xport(blanked.drop(columns="note"), str(here / "labels.xpt"), column_labels=names)

grid = [["id", "site", "Visit 1", None], [None, None, "BP", "HR"]]
grid += [[row, "north" if row == 1 else None, 120 + row, 60 + row] for row in (1, 2, 3)] + [["* made up for a test"]]
book = xlwt.Workbook()
sheet = book.add_sheet("Data", cell_overwrite_ok=True)
document, page = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data")
for top, cells in enumerate(grid):
    page.addElement(line := table.TableRow())
    for left, value in enumerate(cells):
        kind = {"valuetype": "float", "value": value} if isinstance(value, int) else {}
        cell = table.TableCell(**kind, **({"numberrowsspanned": 3} if value == "north" else {}))
        line.addElement(cell)
        if value is not None:
            sheet.write(top, left, value)
            cell.addElement(text.P(text=value))
    line.addElement(table.TableCell(numbercolumnsrepeated=16000))
page.addElement(table.TableRow(numberrowsrepeated=1000000))
sheet.write_merge(2, 4, 1, 1, "north")
book.save(str(here / "visits.xls"))
document.spreadsheet.addElement(page)
document.save(str(here / "visits.ods"))

encodings = {"age": "DELTA_BINARY_PACKED", "note": "DELTA_BYTE_ARRAY", "id": "DELTA_LENGTH_BYTE_ARRAY"}
deltas = pa.table({"age": list(range(300)), "note": [f"n{i % 9}" for i in range(300)], "id": ["p", None] * 150})
for version in "12":
    options = {"use_dictionary": False, "compression": None, "store_schema": False, "write_statistics": False}
    pq.write_table(
        deltas,
        here / f"deltas{version}.parquet",
        column_encoding=encodings,
        data_page_version=f"{version}.0",
        **options,
    )
