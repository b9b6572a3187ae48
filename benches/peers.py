"""EconML, as the benchmarks run it."""

import numpy as np
import pandas as pd
from econml.dml import CausalForestDML
from numpy.typing import NDArray
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestRegressor

from scenarios import Draw


def fit_causal_forest(draw: Draw, jobs: int = -1) -> CausalForestDML:
    """500 trees, and a random forest for the outcome. Like owlrx, it is told that the trial is randomized."""
    outcome = RandomForestRegressor(100, min_samples_leaf=5, max_features=1 / 3, n_jobs=jobs, random_state=0)
    forest = CausalForestDML(
        model_y=outcome,
        model_t=DummyClassifier(),
        discrete_treatment=True,
        n_estimators=500,
        n_jobs=jobs,
        random_state=0,
    )
    return forest.fit(draw.outcome, draw.arm, X=pd.get_dummies(draw.patients).to_numpy(float))


def causal_forest(draw: Draw) -> NDArray[np.int64]:
    effects = fit_causal_forest(draw, jobs=1).effect(pd.get_dummies(draw.test).to_numpy(float))
    return np.where(effects > 0, 1, 0)
