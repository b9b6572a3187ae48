"""Against the server at OWLRX_URL. tests/clients/check.py starts one."""

import os
import signal
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
import requests
from owlrx import Client, OwlrxError, OwlrxWarning

REQUEST = {"treatment": "arm", "outcome": "y", "better": "higher", "covariates": ["x", "dose", "region", "smokes"]}
pytestmark = pytest.mark.filterwarnings("ignore::owlrx.OwlrxWarning")


def trial(n=400):
    random = np.random.default_rng(0)
    x, arm = random.normal(size=n), random.choice(["new", "old"], n)
    frame = pd.DataFrame(
        {
            "x": np.where(random.random(n) < 0.02, np.nan, x),
            "dose": pd.Categorical(random.choice([10, 20, 40], n)),
            "region": random.choice(["NA", "EU", 'a "b",\nc'], n),
            "smokes": pd.array(random.choice([True, False, None], n), "boolean"),
            "arm": arm,
            "y": np.where(arm == "new", x, -x) + random.normal(size=n),
        }
    )
    return frame.set_axis(pd.Index([f"p{i}" for i in range(n)], name="patient"))


@pytest.fixture(scope="module")
def model():
    return Client().fit(trial(), **REQUEST, name="<b>", seed=np.int64(3))


def test_a_frame_keeps_its_categories_and_gaps(model):
    covariates = {covariate["name"]: covariate for covariate in model.covariates}
    assert covariates["dose"]["levels"] == ["10", "20", "40"]
    assert "NA" in covariates["region"]["levels"] and covariates["region"]["missing"] == 0
    assert [covariates[name]["missing"] for name in ("x", "smokes")] == [
        trial()[name].isna().sum() for name in ("x", "smokes")
    ]
    assert covariates["x"]["max"] == trial().x.max()
    assert (model.evaluation["verdict"], model.request["seed"]) == ("personalization_helps", 3)


def test_answers_keep_the_index_and_match_the_apis(model):
    index = pd.MultiIndex.from_tuples([("b", 2), ("a", 1), ("a", 1), ("c", 0), ("d", 0)])
    patients = pd.DataFrame(
        {
            "x": [1.5, -1.5, None, 1, 1.5],
            "dose": 20,
            "region": ["NA", "EU", "EU", "Mars", "EU"],
            "smokes": True,
            "name": "secret",
        },
        index,
    ).assign(exclude=[[], [], [], [], ["new"]])
    with pytest.warns(OwlrxWarning) as doubts:
        answers = model.recommend(patients, exclude="exclude")
    assert any("1 of 5 patients have an error" in str(doubt.message) for doubt in doubts)
    assert answers.index.equals(index) and list(answers.treatment.cat.categories) == ["new", "old"]
    assert list(answers.treatment.iloc[[0, 1, 4]]) == ["new", "old", "old"]
    assert pd.isna(answers.treatment.iloc[3]) and "Mars" in answers.error.iloc[3]
    assert "missing_decides" in [doubt["code"] for doubt in answers.warnings.iloc[2]]
    covariates = {"x": 1.5, "dose": 20, "region": "NA", "smokes": True}
    direct = Client().call("POST", f"models/{model.id}/recommend", {"covariates": covariates})
    first = answers.iloc[0]
    assert (first.score, first.expected_new, first.warnings) == (
        direct["score"],
        direct["expected"]["new"]["estimate"],
        [],
    )
    assert list(first[:3]) == [direct["advice"][key] for key in ("arm", "strength", "text")]
    assert first.effect_old == direct["effects"]["old"]["estimate"] and pd.isna(first.effect_new)
    assert list(model.recommend(patients[:0]).columns) == list(answers.columns)


@pytest.mark.filterwarnings("error::owlrx.OwlrxWarning")
def test_a_finding_is_printed_and_raises_no_warning():
    frame = trial().dropna().assign(y=lambda own: (own.arm == "new") + np.sin(np.arange(len(own))))
    model = Client().fit(frame, **REQUEST | {"covariates": ["x"]})
    assert "no_evidence" in [doubt["code"] for doubt in model.warnings]
    assert str(model).startswith("Give everyone new")
    assert set(model.recommend(frame.head()).advice) == {"new"}


def test_every_patient_gets_a_row_and_no_column_acts_unasked(model):
    patients = pd.concat([trial(1200).assign(exclude="new"), pd.DataFrame({"x": [np.inf, np.nan]})])
    with pytest.warns(OwlrxWarning, match='"exclude" was not used'):
        answers = model.recommend(patients.astype({"x": "float32"}))
    assert len(answers) == 1202 and "new" in set(answers.treatment) and answers.error[:1200].isna().all()
    assert "Every covariate is unknown" in answers.error.iloc[-1]


def test_upload_options_add_to_what_the_types_say():
    frame = pd.DataFrame({"a": [1, 2, -999, -998], "b": ["01", "1", "1", "2"], "c": ["NA", 1, "x", "x"]})
    a, b, c = Client().upload(frame, missing=[-999, -998], text_columns="a")["columns"]
    assert (a["missing"], b["n_levels"], c["missing"]) == (2, 3, 0)


def test_errors_name_the_field_and_leave_nothing_behind(model):
    owl = Client()
    before = owl.call("GET", "datasets")
    with pytest.raises(OwlrxError, match='Did you mean "dose"') as caught:
        owl.fit(trial(), **REQUEST | {"covariates": ["doze"]})
    assert (caught.value.code, caught.value.field, caught.value.status) == ("unknown_column", "covariates", 422)
    assert owl.call("GET", "datasets") == before
    with pytest.raises(OwlrxError) as caught:
        model.recommend(trial().drop(columns="dose"))
    assert caught.value.field == "dose"


def test_a_true_or_false_outcome_is_an_event():
    frame = trial()
    model = Client().fit(frame.assign(y=frame.y > 0), **REQUEST | {"covariates": "x"})
    assert 0.6 < model.evaluation["value"]["estimate"] < 0.85


def test_the_report_is_inline_and_an_export_comes_back(model, tmp_path):
    assert "<b>" not in model._repr_html_() and "Personalizing beats" in model._repr_html_()
    model.export(tmp_path / "model.json")
    copy = Client().import_model(tmp_path / "model.json")
    assert copy.recommend(trial()).score.equals(model.recommend(trial()).score)


def test_a_planned_modifier_is_printed_and_the_report_is_saved_for_word(tmp_path):
    model = Client().fit(trial(), **REQUEST, modifiers="x", groups={"column": "x", "cuts": [0]})
    assert "Planned in advance" in str(model) and "≥0" in model.report(tmp_path / "report.DOCX")
    assert (tmp_path / "report.DOCX").read_bytes().startswith(b"PK")


def test_ctrl_c_cancels_the_job(capsys):
    owl = Client()

    def interrupt():
        while "%" not in capsys.readouterr().err:
            time.sleep(0.05)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    learner = {"method": "rwl", "loss": {"name": "ccave", "sigma": [0.6, 0.7, 0.8]}, "lambda": [1e-6, 1e-7]}
    with pytest.raises(KeyboardInterrupt):
        owl.fit(trial(3000), **REQUEST, learner=learner, tuning={"folds": 20})
    assert owl.call("GET", "jobs")["items"][0]["status"] == "cancelled"


def test_a_lost_reply_creates_nothing_twice():
    answered = set()

    class Lossy(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            reply = requests.request(self.command, os.environ["OWLRX_URL"] + self.path, data=body, headers=self.headers)
            if self.command == "GET" or self.path in answered:
                self.send_response(reply.status_code)
                self.end_headers()
                self.wfile.write(reply.content)
            answered.add(self.path)

        do_GET = do_POST

    def counts():
        return np.array([len(Client().call("GET", route)["items"]) for route in ("datasets", "jobs")])

    before = counts()
    with ThreadingHTTPServer(("127.0.0.1", 0), Lossy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        Client(f"http://127.0.0.1:{proxy.server_port}").fit(trial(350), **REQUEST, evaluate=False)
        proxy.shutdown()
    assert list(counts() - before) == [1, 1]


def test_answers_have_every_outcome_and_take_weights():
    frame = trial().assign(y=lambda own: own.y + 2 * (own.arm == "new"))
    frame["harm"] = np.random.default_rng(1).random(len(frame)) < np.where(frame.arm == "new", 0.5, 0.1)
    other = {"name": "bleed", "weight": 1, "column": "harm", "better": "lower"}
    model = Client().fit(frame, **REQUEST | {"covariates": ["x"]}, other_outcomes=[other])
    patients = pd.DataFrame({"x": [0, 0], "fear": [None, 20]})
    answers = model.recommend(patients, weights={"bleed": "fear"})
    assert list(answers.advice) == ["new", "old"] and 1 < answers.turns_at_bleed[0] < 20
    assert answers.expected_bleed_new[0] == pytest.approx(0.5, abs=0.1)
    assert list(model.recommend(patients, weights={"bleed": 20}).advice) == ["old", "old"]


def test_answers_have_curves_if_asked():
    frame = trial().assign(y=lambda own: np.exp(own.y), died=lambda own: own.y < 3)
    outcome = {"column": "y", "survival": {"status": "died", "event": "True", "horizon": 2}}
    model = Client().fit(frame, **REQUEST | {"covariates": ["x"], "outcome": outcome})
    assert model.recommend(pd.DataFrame({"x": [0.0]}), curves=True).curves.iloc[0]["new"][-1]["time"] == 2
