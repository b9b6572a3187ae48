"""Writes comparators.json: scikit-learn's lasso and linear SVM on trial.csv."""

import json
from pathlib import Path

import numpy as np
from sklearn.linear_model import Lasso
from sklearn.svm import SVC

here = Path(__file__).parent
rows = np.loadtxt(here / "trial.csv", delimiter=",", skiprows=1, dtype=str)
x, y = rows[:, :3].astype(float), rows[:, 5].astype(float)
arm = np.where(rows[:, 3] == "new", 1.0, -1.0)
n, patient = len(y), np.array([0.5, -0.2, 0.1])
cases = []
for penalty in (0.001, 0.05):
    centred = x - x.mean(axis=0)
    design = np.column_stack([arm[:, None] * centred, centred])
    # The intercept and the arm are not penalized, so they are projected out.
    free = np.column_stack([np.ones(n), arm])
    off = np.eye(n) - free @ np.linalg.pinv(free)
    beta = Lasso(penalty, fit_intercept=False, tol=1e-14).fit(off @ design, off @ y).coef_
    rest = y - design @ beta
    cases.append(
        {
            "learner": {"method": "qlearning", "lambda": penalty, "standardize": False},
            "objective": np.mean((off @ rest) ** 2) / 2 + penalty * np.abs(beta).sum(),
            "score": 2 * ((np.linalg.pinv(free) @ rest)[1] + (patient - x.mean(axis=0)) @ beta[:3]),
        }
    )
    weight = y / np.where(arm > 0, np.mean(arm > 0), np.mean(arm < 0))
    svm = SVC(C=1 / (n * penalty), kernel="linear", tol=1e-10).fit(x, arm, sample_weight=weight)
    hinge = np.maximum(0, 1 - arm * svm.decision_function(x))
    learner = {"method": "owl", "loss": {"name": "hinge"}, "kernel": {"name": "linear"}}
    cases.append(
        {
            "learner": learner | {"lambda": penalty, "standardize": False},
            "objective": np.mean(weight * hinge) + penalty / 2 * (svm.coef_**2).sum(),
            "score": svm.decision_function([patient])[0],
        }
    )
(here / "comparators.json").write_text(json.dumps(cases, indent=1) + "\n")
