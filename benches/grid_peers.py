"""The paper's 63-cell grid for RWL with Matérn 3/2, in scikit-learn and in SciPy."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import expit
from sklearn.svm import SVC

from scenarios import Draw
from service import Array

LAMBDAS = 10.0 ** np.arange(3, -4, -1)
BANDWIDTHS = 10 ** np.linspace(-1, 1, 9)
Solver = Callable[[Array, Array, Array, Array], list[Array]]


def matern(distances: Array, bandwidth: float = 1.0) -> Array:
    z = np.sqrt(3) / bandwidth * distances
    return np.asarray((1 + z) * np.exp(-z))


def svc(kernel: Array, held_out: Array, labels: Array, weights: Array) -> list[Array]:
    machines = (SVC(C=1 / (len(labels) * penalty), kernel="precomputed") for penalty in LAMBDAS)
    return [machine.fit(kernel, labels, sample_weight=weights).decision_function(held_out) for machine in machines]


def lbfgs(kernel: Array, held_out: Array, labels: Array, weights: Array) -> list[Array]:
    def objective(point: Array, penalty: float) -> tuple[float, Array]:
        values = kernel @ point[:-1]
        margins = labels * (values + point[-1])
        slopes = -weights * labels * expit(-margins) / len(labels)
        cost = np.mean(weights * np.logaddexp(0, -margins)) + penalty / 2 * point[:-1] @ values
        return cost, np.append(kernel @ slopes + penalty * values, slopes.sum())

    point, scores = np.zeros(len(labels) + 1), []
    for penalty in LAMBDAS:
        point = minimize(objective, point, args=(penalty,), jac=True, method="L-BFGS-B").x
        scores.append(held_out @ point[:-1] + point[-1])
    return scores


def best_value(solver: Solver, training: Draw, tuning: Draw) -> float:
    x = training.patients.to_numpy()
    design = np.column_stack([np.ones(len(x)), x])
    residuals = training.outcome - design @ np.linalg.lstsq(design, training.outcome)[0]
    labels, weights = (2 * training.arm - 1) * np.sign(residuals), 2 * np.abs(residuals)
    own, across = cdist(x, x), cdist(tuning.patients.to_numpy(), x)
    paths = (solver(matern(own, width), matern(across, width), labels, weights) for width in BANDWIDTHS)
    return float(max(tuning.outcome[(scores > 0) == tuning.arm].mean() for path in paths for scores in path))
