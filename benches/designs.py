"""Several arms, events, survival and confounding: 2,000 patients with 20 covariates, and a known truth."""

import argparse
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit

from service import Array, Json, Service, fit_request, print_table, running

PATIENTS, COVARIATES, HORIZON = 2000, 20, 2.0
NAMES = [f"x{j + 1}" for j in range(COVARIATES)]


def prognosis(x: Array) -> Array:
    return np.asarray(0.5 * x[:, 2] + 0.4 * np.sin(2 * x[:, 3]) + 0.3 * x[:, 0])


def effect(x: Array, personal: bool) -> Array:
    return np.asarray(0.2 + personal * (np.tanh(1.5 * x[:, 0]) + 0.4 * (x[:, 1] ** 2 - 1)))


def three_means(x: Array, personal: bool) -> Array:
    third = 0.1 + personal * 0.8 * np.sin(1.5 * x[:, 4])
    return np.asarray(prognosis(x)[:, None] + np.column_stack([np.zeros(len(x)), effect(x, personal), third]))


def two_means(x: Array, personal: bool) -> Array:
    return three_means(x, personal)[:, :2]


def risks(x: Array, personal: bool) -> Array:
    return np.asarray(expit(-0.7 - two_means(x, personal)))


def restricted_means(x: Array, personal: bool) -> Array:
    rates = 0.6 * np.exp(-two_means(x, personal))
    return np.asarray(-np.expm1(-HORIZON * rates) / rates)


def observe_mean(random: Generator, mean: Array, _: Array) -> Json:
    return {"outcome": mean + random.normal(size=len(mean))}


def observe_event(random: Generator, mean: Array, _: Array) -> Json:
    return {"outcome": (random.random(len(mean)) < expit(-0.7 - mean)).astype(int)}


def observe_time(random: Generator, mean: Array, arm: Array) -> Json:
    death, censoring = random.exponential(np.exp(mean) / 0.6), random.exponential(np.where(arm == 1, 3, 6))
    return {"outcome": np.minimum(death, censoring), "status": (death <= censoring).astype(int)}


@dataclass
class Design:
    name: str
    truth: Callable[[Array, bool], Array]
    """Each arm's expected outcome, in the units that the model reports."""
    observe: Callable[[Generator, Array, Array], Json]
    changes: Json
    confounded: bool = False


HIGHER = {"column": "outcome", "better": "higher"}
DESIGNS = [
    Design("Three arms", three_means, observe_mean, {}),
    Design("Binary", risks, observe_event, {"outcome": {"column": "outcome", "event": 1, "better": "lower"}}),
    Design(
        "Survival",
        restricted_means,
        observe_time,
        {"outcome": HIGHER | {"survival": {"status": "status", "event": 1, "horizon": HORIZON}}},
    ),
    Design(
        "Confounded", two_means, observe_mean, {"treatment": {"column": "arm", "propensity": {"estimate": True}}}, True
    ),
    Design("Confounded, taken as randomized", two_means, observe_mean, {}, True),
]


def trial(service: Service, design: Design, personal: bool, seed: int) -> list[float]:
    """The gain share, whether the interval covers, whether a gain is claimed, and two errors of the value."""
    random = np.random.default_rng([seed, personal])
    x, test = (random.normal(size=(n, COVARIATES)) for n in (PATIENTS, 3000))
    truth, population = design.truth(test, personal), design.truth(random.normal(size=(200_000, 5)), personal)
    arm = random.integers(truth.shape[1], size=PATIENTS)
    if design.confounded:
        arm = (random.random(PATIENTS) < expit(0.8 * x[:, 2] + 0.6 * np.sin(2 * x[:, 3]) + 0.4 * x[:, 0])).astype(int)
    patients = pd.DataFrame(x, columns=NAMES)
    observed = design.observe(random, three_means(x, personal)[np.arange(PATIENTS), arm], arm.astype(float))
    model = service.fit(
        fit_request(service.upload(patients.assign(arm=arm, **observed)), patients, evaluate=True, **design.changes)
    )
    sign = -1 if design.truth is risks else 1
    chosen = truth[np.arange(len(test)), service.decide(model, pd.DataFrame(test, columns=NAMES))]
    regret = np.mean((sign * truth).max(axis=1) - sign * chosen)
    optimal, single = (sign * population).max(axis=1).mean(), (sign * population).mean(axis=0).max()
    evaluation, value = model["evaluation"], sign * (optimal - regret)
    return [
        1 - regret / (optimal - single) if personal else np.nan,
        evaluation["value"]["lower"] <= value <= evaluation["value"]["upper"],
        evaluation["verdict"] == "personalization_helps",
        evaluation["value"]["estimate"] - value,
        evaluation["self_normalized_value"] - value,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=50, help="of each truth")
    seeds = range(parser.parse_args().trials)
    rows = []
    with running() as service, ThreadPoolExecutor(3) as pool:
        for design in DESIGNS:
            real, null = (
                np.mean(list(pool.map(partial(trial, service, design, personal), seeds)), axis=0)
                for personal in (True, False)
            )
            errors = [f"{(real[k] + null[k]) / 2:+.3f}" for k in (3, 4)]
            rows.append(
                [
                    design.name,
                    f"{real[0]:.3f}",
                    f"{real[2]:.0%}",
                    f"{null[2]:.0%}",
                    f"{(real[1] + null[1]) / 2:.0%}",
                    *errors,
                ]
            )
    header = [
        "Design",
        "Gain share",
        "True claims",
        "False claims",
        "Coverage",
        "Bias of `value`",
        "Bias of `self_normalized_value`",
    ]
    print_table(header, rows)


if __name__ == "__main__":
    main()
