"""Two-arm trials with a known truth: outcome = main(x) ± effect(x) + noise."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from service import Array

Function = Callable[[Array], Array]
Covariates = Callable[[Generator, int, int], Array]


def uniform(random: Generator, n: int, m: int) -> Array:
    return random.uniform(-1, 1, (n, m))


def normal(random: Generator, n: int, m: int) -> Array:
    return random.normal(size=(n, m))


def correlated(random: Generator, n: int, m: int) -> Array:
    lags = np.abs(np.subtract.outer(np.arange(m), np.arange(m)))
    return normal(random, n, m) @ np.linalg.cholesky(0.7**lags).T


def skewed(random: Generator, n: int, m: int) -> Array:
    return np.exp(normal(random, n, m))


def mixed(random: Generator, n: int, m: int) -> Array:
    """Two categories of five levels, then eight binary covariates, then normal ones."""
    return np.column_stack([random.integers(5, size=(n, 2)), random.random((n, 8)) < 0.35, normal(random, n, m - 10)])


def curved(x: Array) -> Array:
    return np.asarray(
        np.sin(x[:, -1]) + 0.5 * np.abs(x[:, -2]) + 0.4 * np.tanh(x[:, 0] * x[:, -3]) + 0.3 * np.tanh(x[:, 1])
    )


@dataclass(frozen=True)
class Scenario:
    name: str
    m: int
    covariates: Covariates
    effect: Function
    main: Function = curved
    n: int = 800
    reversed_share: float = 0.0
    """The paper's outliers: patients whose effect is reversed."""
    wild_share: float = 0.0
    """Patients whose noise is 15 times as large."""

    def frame(self, x: Array) -> pd.DataFrame:
        patients = pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(self.m)])
        if self.covariates is mixed:
            for name in ("x1", "x2"):
                patients[name] = np.array(list("abcde"))[patients[name].astype(int)]
        return patients

    def draw(self, seed: int, test_patients: int = 4000) -> "Draw":
        random = np.random.default_rng([seed, zlib.crc32(self.name.encode()), self.n])
        x, test = (self.covariates(random, n, self.m) for n in (self.n, test_patients))
        arm = random.integers(2, size=self.n)
        direction = (2 * arm - 1) * np.where(random.random(self.n) < self.reversed_share, -1, 1)
        noise = random.normal(size=self.n) * np.where(random.random(self.n) < self.wild_share, 15, 1)
        outcome = self.main(x) + direction * self.effect(x) + noise
        return Draw(self.frame(x), arm, outcome, self.frame(test), self.main(test), self.effect(test))


@dataclass
class Draw:
    patients: pd.DataFrame
    arm: NDArray[np.int64]
    outcome: Array
    test: pd.DataFrame
    test_main: Array
    test_effect: Array

    def trial(self) -> pd.DataFrame:
        return self.patients.assign(arm=self.arm, outcome=self.outcome)

    def gain_share(self, decisions: NDArray[np.int64]) -> float:
        """Where one arm is best for all, the loss as a share of the gap between the arms."""
        single, optimal = abs(self.test_effect.mean()), np.abs(self.test_effect).mean()
        attainable = optimal - single if optimal > 1.0001 * single else 2 * single
        return float((np.mean(self.test_effect * (2 * decisions - 1)) - single) / attainable)


def wave(x: Array) -> Array:
    return np.asarray(0.146 + np.sin(4 * np.pi * x[:, 0]) + x[:, 1] ** 2)


def disc(x: Array) -> Array:
    return 3.8 * (0.8 - x[:, 0] ** 2 - x[:, 1] ** 2)


def plane(x: Array) -> Array:
    return np.asarray(1 + x[:, :4] @ [1, 1, 2, 0.5])


def bowl(x: Array) -> Array:
    return plane(x**2)


EXAMPLES = [
    Scenario("Example 2", 50, uniform, wave, plane),
    Scenario("Example 3", 50, uniform, lambda x: np.sign(wave(x)), plane),
    Scenario("Example 4", 50, uniform, disc, bowl),
    Scenario("Example 5", 50, uniform, lambda x: np.sign(disc(x)), bowl),
]
LEVELS = np.array([-0.5, -0.2, 0.0, 0.3, 0.6])
NO_HETEROGENEITY = Scenario("One arm best for all", 20, normal, lambda x: np.full(len(x), 0.15))
OWN = [
    Scenario("A few linear", 20, normal, lambda x: 0.1 + 0.4 * x[:, 0] - 0.25 * x[:, 1]),
    Scenario("Many small, linear", 30, normal, lambda x: 0.05 + 0.08 * x.sum(axis=1)),
    Scenario("Many small, curved", 10, normal, lambda x: 0.12 * (x**2 - 1).sum(axis=1)),
    Scenario("Wavy", 20, normal, lambda x: 0.6 * np.sin(2.5 * x[:, 0]) + 0.3 * np.cos(2 * x[:, 1])),
    Scenario("Threshold", 20, uniform, lambda x: np.where((x[:, 0] > -0.2) & (x[:, 1] < 0.4), 0.5, -0.35)),
    Scenario("Only as a pair", 20, uniform, lambda x: 1.5 * x[:, 0] * x[:, 1]),
    Scenario("Only as a triple", 10, uniform, lambda x: 0.6 * np.sign(x[:, :3].prod(axis=1))),
    Scenario("Correlated", 30, correlated, lambda x: 0.5 * np.tanh(x[:, 4] + x[:, 9]) - 0.3 * x[:, 5]),
    Scenario(
        "Binary and categorical",
        16,
        mixed,
        lambda x: LEVELS[x[:, 0].astype(int)] + 0.6 * x[:, 2] * (1 - x[:, 3]) - 0.15,
    ),
    Scenario("Skewed covariates", 15, skewed, lambda x: 0.4 * np.log(x[:, 0]) - 0.4 * (x[:, 1] > 2) + 0.1),
    Scenario("Weak", 20, normal, lambda x: 0.03 + 0.12 * x[:, 0]),
    Scenario("Wild outcomes", 20, normal, lambda x: 0.5 * np.tanh(2 * x[:, 0]) + 0.2 * x[:, 1], wild_share=0.05),
    NO_HETEROGENEITY,
]
GROUPS = {
    "examples": EXAMPLES,
    "small": [replace(example, n=200) for example in EXAMPLES],
    "outliers": [replace(example, reversed_share=0.1) for example in EXAMPLES],
    "own": OWN,
}
