"""Trials whose rows are not independent, or whose outcomes are lost, each with a known truth."""

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from truths import ASKED, Case, Truth, censored, patients, randomized, restricted_mean, survival

HORIZON = 5


def visits(random: Generator) -> Case:
    """150 patients with six rows each, and no effect."""
    x, arm = randomized(random, 150)
    rows = x.assign(arm=arm, patient=np.arange(150), outcome=0.5 * x.x1 + random.normal(size=150))
    rows = rows.loc[rows.index.repeat(6)]
    return Case(rows.assign(outcome=rows.outcome + 0.5 * random.normal(size=900)), patients(random, ASKED), 0)


def clinics(random: Generator) -> Case:
    """20 clinics of 30, randomized whole, with an intraclass correlation of 0.1 and no effect."""
    x, clinic = patients(random, 600), np.arange(600) // 30
    noise = np.sqrt(0.1) * random.normal(size=20)[clinic] + np.sqrt(0.9) * random.normal(size=600)
    trial = x.assign(arm=clinic % 2, clinic=clinic, outcome=0.5 * x.x1 + noise)
    return Case(trial, patients(random, ASKED), 0)


def dropout(random: Generator) -> Case:
    x, arm = randomized(random, 600)
    is_missing = random.random(600) < expit(-2 + 1.2 * arm - (0.5 + arm) * x.x1)
    outcome = (x.x1 + 0.2 * arm + random.normal(size=600)).mask(is_missing)
    return Case(x.assign(arm=arm, outcome=outcome), patients(random, ASKED), 0.2)


def sick_leave_early(steepness: float) -> Truth:
    """Arm 1 is harmful, and with any steepness its sicker patients are censored sooner."""

    def truth(random: Generator) -> Case:
        x, arm = randomized(random, 1000)
        death = random.exponential(1 / (0.2 * np.exp(0.7 * x.x1) * 1.15**arm))
        censoring = random.exponential(1 / np.where(arm == 1, 0.15 * np.exp(steepness * x.x1), 0.03))
        asked = patients(random, ASKED)
        rate = np.asarray(0.2 * np.exp(0.7 * asked.x1))
        effect = restricted_mean(1.15 * rate, HORIZON) - restricted_mean(rate, HORIZON)
        return Case(x.assign(arm=arm, **censored(death, censoring)), asked, effect, survival(HORIZON))

    return truth


def sick_leave_means() -> list[float]:
    """By Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    rates = 0.2 * np.exp(0.7 * nodes)
    return [float(np.average(restricted_mean(factor * rates, HORIZON), weights=weights)) for factor in (1, 1.15)]
