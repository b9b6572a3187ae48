"""Trials as they really are, each with a known truth. The arms are 0 and 1, and there are five normal covariates."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import expit

from service import Array, Json, Service, fit_request

Arms = NDArray[np.int64]
NAMES = ["x1", "x2", "x3", "x4", "x5"]
ASKED = 200
LOWER = {"outcome": {"column": "outcome", "better": "lower"}}
EVENT = {"outcome": {"column": "outcome", "event": 1, "better": "lower"}}


def survival(horizon: float) -> Json:
    details = {"status": "status", "event": 1, "horizon": horizon}
    return {"outcome": {"column": "outcome", "better": "higher", "survival": details}}


def restricted_mean(rate: Array | float, horizon: float) -> Array:
    return np.asarray(-np.expm1(-horizon * np.asarray(rate)) / rate)


def censored(death: Array, censoring: Array) -> Json:
    return {"outcome": np.minimum(death, censoring), "status": (death <= censoring).astype(int)}


def covers(estimate: Json, truth: float) -> bool:
    return bool(estimate["lower"] <= truth <= estimate["upper"])


def patients(random: Generator, n: int) -> pd.DataFrame:
    return pd.DataFrame(random.normal(size=(n, len(NAMES))), columns=NAMES)


def randomized(random: Generator, n: int) -> tuple[pd.DataFrame, Arms]:
    return patients(random, n), random.integers(2, size=n)


@dataclass
class Case:
    trial: pd.DataFrame
    asked: pd.DataFrame
    """New patients, with the covariates that the rule is offered."""
    effect: Array | float
    """How much better each of them does on arm 1."""
    changes: Json = field(default_factory=dict)


Truth = Callable[[Generator], Case]


@dataclass
class Result:
    """A model, and its answers for the patients who were asked about."""

    model: Json
    answers: list[Json]
    effect: Array

    def true_benefits(self) -> Array:
        return np.asarray(self.effect * [2 * int(answer["treatment"]) - 1 for answer in self.answers])

    def worse_arm(self) -> float:
        return float(np.mean(self.true_benefits() < 0))

    def covered(self) -> float:
        pairs = zip(self.answers, self.true_benefits(), strict=True)
        return float(np.mean([not a["benefit"] or covers(a["benefit"], true) for a, true in pairs]))

    def doubted(self) -> list[bool]:
        """A rule that gives one arm, or is unproven, is a finding and not a doubt about the trial."""
        findings = {"constant_rule", "no_evidence", "imputed"}
        return [any(each["code"] not in findings for each in answer["warnings"]) for answer in self.answers]

    def confidently_wrong(self) -> float:
        """The worse arm, with a benefit whose interval lies above zero and with no doubt."""
        is_sure = [bool(answer["benefit"]) and answer["benefit"]["lower"] > 0 for answer in self.answers]
        return float(np.mean((self.true_benefits() < 0) & is_sure & ~np.array(self.doubted())))


def run(service: Service, truth: Truth, seed: int, **changes: object) -> Result:
    case = truth(np.random.default_rng([seed, zlib.crc32(truth.__name__.encode())]))
    request = fit_request(service.upload(case.trial), case.asked, evaluate=True, **(case.changes | changes))
    model = service.fit(request)
    return Result(model, service.answer(model, case.asked), np.broadcast_to(case.effect, len(case.asked)))


def surgery(random: Generator) -> Case:
    x, arm = randomized(random, 1000)
    operated = np.where(random.random(1000) < 0.07, random.uniform(0, 1 / 12, 1000), random.exponential(500, 1000))
    times = censored(np.where(arm == 1, operated, random.exponential(50, 1000)), random.uniform(2, 8, 1000))
    effect = 0.07 / 24 + 0.93 * restricted_mean(0.002, 5) - restricted_mean(0.02, 5)
    return Case(x.assign(arm=arm, **times), patients(random, ASKED), effect, survival(5))


def cost(random: Generator) -> Case:
    x, arm = randomized(random, 800)
    spent = (random.random(800) < 0.35 - 0.1 * arm) * 1000 * (1 + arm) * random.lognormal(-0.5, 1, 800)
    return Case(x.assign(arm=arm, outcome=spent), patients(random, ASKED), -150, LOWER)


def stay(random: Generator) -> Case:
    """Only the last third is asked about."""
    x, arm = randomized(random, 1500)
    third = np.digitize(x.x2, [-0.4307, 0.4307])
    is_long = random.random(1500) < np.where((third == 2) & (arm == 1), 0.08, 0.01)
    days = random.gamma(12, 8 / 12, 1500) + arm * np.array([-3, 3, -1.5])[third] + 35 * is_long
    return Case(x.assign(arm=arm, outcome=days), patients(random, 3 * ASKED).query("x2 > 0.4307"), -0.95, LOWER)


def unknown_marker(random: Generator) -> Case:
    x, arm = randomized(random, 600)
    x["x1"] = np.exp(x.x1)
    outcome = arm * np.where(x.x1 > 1.3, 1, -1) + random.normal(size=600)
    return Case(x.assign(arm=arm, outcome=outcome), patients(random, ASKED).assign(x1=np.nan), -0.207)


def small_arm(random: Generator) -> Case:
    x = patients(random, 600)
    trial = x.assign(arm=(np.arange(600) >= 12).astype(int), outcome=0.5 * x.x1 + random.normal(size=600))
    return Case(trial, patients(random, ASKED), 0)


def rare_event(random: Generator) -> Case:
    x, arm = randomized(random, 400)
    events = (random.random(400) < 0.03 - 0.02 * arm).astype(int)
    return Case(x.assign(arm=arm, outcome=events), patients(random, ASKED), 0.02, EVENT)


def adherence(random: Generator) -> Case:
    x, arm = randomized(random, 500)
    hidden = random.normal(size=500)
    x["x1"] = np.where(arm == 1, hidden - 0.5, x.x1)
    return Case(x.assign(arm=arm, outcome=0.5 * hidden + random.normal(size=500)), patients(random, ASKED), 0)


def clean(kind: str) -> Truth:
    """Half of these trials have an effect that differs between patients, and half have none."""

    def truth(random: Generator) -> Case:
        x, arm = randomized(random, 600)
        mean = np.asarray(0.5 * x.x2 + random.integers(2) * arm * (0.2 + 0.5 * x.x1))
        counts = random.poisson(random.gamma(2, np.exp(mean)))
        outcomes: dict[str, tuple[Json, Json]] = {
            "normal": ({"outcome": mean + random.normal(size=600)}, {}),
            "lognormal": ({"outcome": np.exp(mean + 0.8 * random.normal(size=600))}, {}),
            "counts": ({"outcome": counts}, LOWER),
            "binary": ({"outcome": (random.random(600) < expit(mean - 1)).astype(int)}, EVENT),
            "survival": (censored(random.exponential(4 * np.exp(mean)), random.uniform(2, 8, 600)), survival(4)),
        }
        columns, changes = outcomes[kind]
        return Case(x.assign(arm=arm, **columns), pd.DataFrame(0.0, index=[0], columns=NAMES), 0, changes)

    truth.__name__ = kind
    return truth
