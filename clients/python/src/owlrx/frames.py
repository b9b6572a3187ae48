"""DataFrames to files that leave the server nothing to guess, and answers to DataFrames."""

import json
from typing import Any

import numpy as np
import pandas as pd

from owlrx.errors import Json

EXACT_CSV = {
    "format": "csv",
    "encoding": "utf-8",
    "delimiter": "comma",
    "decimal": "point",
    "skip_rows": "0",
    "units_row": "false",
    "totals_row": "false",
    "footnotes": "false",
    "row_names": "false",
}
ENDS = {"estimate": "", "lower": "_lower", "upper": "_upper"}


def with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """A named index is data, such as the patient's id or the clinic."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return (frame.reset_index(level=named) if named else frame).rename(columns=str)


def labelled(frame: pd.DataFrame) -> list[str]:
    """The columns of categories or text, whatever their labels look like."""
    kinds = {str(name): pd.api.types.infer_dtype(column) for name, column in frame.items()}
    return [name for name, kind in kinds.items() if kind in ("categorical", "string")]


def to_csv(frame: pd.DataFrame) -> tuple[bytes, dict[str, str]]:
    """With the query that reads it. Only an empty cell is missing: "NA" can be North America."""
    texts = labelled(frame)
    labels = {
        str(label).strip() for name, column in frame.items() if name in texts for label in column.dropna().unique()
    }
    query = EXACT_CSV | {
        "text_columns": ",".join(name for name in texts if name.strip() and "," not in name),
        "not_missing": ",".join(sorted(filter(looks_missing, labels))),
    }
    return frame.to_csv(index=False, lineterminator="\r\n").encode(), query


def looks_missing(label: str) -> bool:
    return label.upper() in ("NA", "N/A", "NAN", "NULL", "#N/A", "#NULL!", "<NA>") or (
        label[:1] == "." and len(label) < 3 and "," not in label
    )


def to_json(request: Json) -> bytes:
    def plain(value: object) -> Any:
        if isinstance(value, np.generic | np.ndarray | pd.Index | pd.Series):
            return value.tolist()
        raise TypeError(f"A request cannot hold a {type(value).__name__}. Use numbers, text, lists and dicts.")

    return json.dumps(request, default=plain).encode()


def to_frame(results: list[Json], arms: list[str], index: "pd.Index[Any]") -> pd.DataFrame:
    def numbers(holders: list[Json], key: str) -> "pd.Series[float]":
        return pd.Series([holder.get(key) for holder in holders], dtype=float)

    benefits = [result.get("benefit") or {} for result in results]
    columns: dict[str, Any] = {
        "treatment": pd.Categorical([result.get("treatment") for result in results], arms),
        "score": numbers(results, "score"),
        "verdict": [result.get("verdict") for result in results],
        "versus": pd.Categorical([benefit.get("versus") for benefit in benefits], arms),
    }
    columns |= {f"benefit{suffix}": numbers(benefits, end) for end, suffix in ENDS.items()}
    for arm in arms:
        expected = [(result.get("expected") or {}).get(arm, {}) for result in results]
        columns |= {f"expected_{arm}{suffix}": numbers(expected, end) for end, suffix in ENDS.items()}
    columns["warnings"] = [result.get("warnings", []) for result in results]
    columns["error"] = [result.get("error", {}).get("detail") for result in results]
    columns["recommendation_id"] = [result.get("recommendation_id") for result in results]
    return pd.DataFrame(columns).set_axis(index)
