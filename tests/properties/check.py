"""On seeded random tables: every format gives one model, and derive agrees with a plain reference."""

import csv
import io
import random
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pyreadstat
import xlwt

sys.path.insert(0, str(Path(__file__).parents[2] / "benches"))
from service import fit_request, running  # noqa: E402


def write_xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for top, row in enumerate([frame.columns, *frame.itertuples(index=False)]):
        for left, value in enumerate(row):
            if not pd.isna(value):
                sheet.write(top, left, value)
    book.save(path)


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "json": lambda frame, path: frame.to_json(path, orient="records"),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "ods": lambda frame, path: frame.to_excel(path, index=False),
    "xls": write_xls,
    "xpt": pyreadstat.write_xport,
    "sav": lambda frame, path: pyreadstat.write_sav(frame, path, row_compress=True),
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "dta": pyreadstat.write_dta,
    "old.dta": lambda frame, path: frame.to_stata(path, version=114, write_index=False),
}


def random_trial(draw):
    rows = range(draw.randint(40, 90))
    levels = draw.sample(["né", "a b", "x,y", "A&<B>", "None", "long" * 30], draw.randint(2, 4))
    columns = {
        "arm": [["new", "old"][row % 2] for row in rows],
        "outcome": [draw.randint(-4000, 4000) / 64 for _ in rows],
        "count": [None if draw.random() < 0.1 else float(draw.randint(-120, 260)) for _ in rows],
        "dose": [draw.randint(0, 10**6) / 256 for _ in rows],
        "kind": [draw.choice([*levels, ""]) for _ in rows],
    }
    return pd.DataFrame(dict(draw.sample(list(columns.items()), len(columns))))


def one_model_from_every_format(service, draw, folder):
    frame, rules = random_trial(draw), {}
    for extension, write in WRITERS.items():
        write(frame, path := f"{folder}/trial.{extension}")
        dataset = service.call("POST", "datasets", data=Path(path).read_bytes())["id"]
        learner = {"lambda": 0.1, "bandwidth": 1}
        model = service.fit(fit_request(dataset, frame[["count", "dose", "kind"]], learner=learner))
        rules[extension] = service.call("GET", f"models/{model['id']}/export")["rule"]
    assert not [extension for extension, rule in rules.items() if rule != rules["csv"]]


class Refused(Exception):
    pass


def only(values):
    present = {value for value in values if value is not None}
    if len(present) > 1:
        raise Refused
    return present.pop() if present else None


def by_patient(rows):
    return [[row for row in rows if row["id"] == own] for own in dict.fromkeys(row["id"] for row in rows)]


def widen(rows):
    wide = [{} for _ in by_patient(rows)]
    for name in [name for name in rows[0] if name != "visit"]:
        try:
            columns = {name: [only(row[name] for row in own) for own in by_patient(rows)]}
        except Refused:
            columns = {
                f"{name}.{visit}": [only(row[name] for row in own if row["visit"] == visit) for own in by_patient(rows)]
                for visit in {row["visit"] for row in rows if row[name] is not None}
            }
        for column, values in columns.items():
            for patient, value in zip(wide, values, strict=True):
                patient[column] = value
    return wide


def pick(rows, best):
    def chosen(own):
        known = [row["a"] for row in own if row["a"] is not None]
        tied = [row for row in own if row["a"] == best(known, default=None)]
        if len(tied) > 1:
            raise Refused
        return tied[0]

    return [chosen(own) for own in by_patient(rows)]


def join(rows, other):
    partners = {row["id"]: row["site"] for row in other}
    if not any(row["id"] in partners for row in rows):
        raise Refused
    return [row | {"site": partners.get(row["id"])} for row in rows]


def among(rows, name, labels):
    """The rows, if the column holds every label."""
    if any(label is not None and all(row[name] != label for row in rows) for label in labels):
        raise Refused
    return rows


def random_steps(draw, other, other_id):
    """Each step, with what it does to a list of rows."""
    kept, low = draw.sample(["u", "v", "w", None], 3), draw.randint(-40, 0)
    values = {draw.choice("uv"): draw.choice(["v", "u", "z", None])}
    end, best = draw.choice([("first", min), ("last", max)])

    def ratio(row):
        return float(f"{row['a'] / row['b']:.15g}") if row["a"] is not None and row["b"] else None

    early = [
        (
            {"filter": {"kind": kept}},
            lambda rows: [row for row in among(rows, "kind", kept) if row["kind"] in kept],
        ),
        (
            {"filter": {"a": {"min": low}}},
            lambda rows: [row for row in rows if row["a"] is not None and row["a"] >= low],
        ),
        ({"join": {"dataset_id": other_id, "on": ["id"]}}, lambda rows: join(rows, other)),
        (
            {"recode": {"column": "kind", "values": values}},
            lambda rows: [row | {"kind": values.get(row["kind"], row["kind"])} for row in among(rows, "kind", values)],
        ),
        ({"compute": {"as": "r", "divide": ["a", "b"]}}, lambda rows: [row | {"r": ratio(row)} for row in rows]),
    ]
    late = [
        ({"widen": {"patient": "id", "by": "visit"}}, widen),
        ({"pick": {"patient": "id", end: "a"}}, lambda rows: pick(rows, best)),
    ]
    return draw.sample(early, draw.randint(1, 4)) + draw.sample(late, draw.randint(0, 1))


def typed(text):
    try:
        return float(text)
    except ValueError:
        return text or None


def derive_agrees(service, draw):
    """Whether the steps gave a table."""
    visits = [(patient, visit) for patient in range(8) for visit in ("w1", "w2", "w3")]
    rows = [
        {
            "id": patient,
            "visit": visit,
            "age": 40 + patient if visit == "w1" else None,
            "kind": draw.choice(["u", "v", "w", None]),
            "a": draw.choice([None, *range(-40, 40)]),
            "b": draw.choice([None, 0, 1, 2, 3]),
        }
        for patient, visit in draw.sample(visits, 18) + draw.sample(visits, draw.choice([0, 0, 1]))
    ]
    other = [{"id": patient, "site": draw.choice("pq")} for patient in draw.sample(range(10), 6)]
    dataset, other_id = (service.call("POST", "datasets", json=table)["id"] for table in (rows, other))
    steps = random_steps(draw, other, other_id)
    try:
        for _, apply in steps:
            if not (rows := apply(rows)):
                raise Refused
    except Refused:
        rows = None
    try:
        derived = service.call("POST", f"datasets/{dataset}/derive", json={"steps": [step for step, _ in steps]})
    except RuntimeError as error:
        assert rows is None and '"status":422' in str(error), (steps, error)
        return False
    lines = csv.DictReader(io.StringIO(service.send("GET", f"datasets/{derived['id']}/file").text))
    assert [{name: typed(cell) for name, cell in line.items()} for line in lines] == rows, steps
    return True


with running() as service, tempfile.TemporaryDirectory() as folder:
    for seed in range(4):
        one_model_from_every_format(service, random.Random(seed), folder)
    derived = sum(derive_agrees(service, random.Random(seed)) for seed in range(300))
    assert 150 < derived < 300, derived
print(f"Every format gives one model. derive agrees with its reference on 300 tables, and refuses {300 - derived}.")
