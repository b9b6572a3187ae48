"""Simulated trials with several stages, in which each eligible patient gets one of two arms by a coin."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from service import Array, Json

# From the stage's place, and the histories of those who face it, to their arms: -1 or 1.
Policy = Callable[[int, pd.DataFrame], Array]
Decide = Callable[[int], Array]
Random = np.random.Generator
TEST_PATIENTS = 10_000


@dataclass(frozen=True)
class Course:
    """`unfold` adds the later columns to the history, asks for each decision, and adds the mean outcome, y."""

    unfold: Callable[[pd.DataFrame, Decide, Random], None]
    best: Policy
    new: tuple[tuple[str, ...], ...]
    width: int = 5
    only_non_responders: bool = False

    @property
    def first(self) -> list[str]:
        return [f"x{j + 1}" for j in range(self.width)]

    def known(self, stage: int) -> list[str]:
        return self.first + [name for k in range(stage) for name in (f"a{k + 1}", *self.new[k])]

    def faces(self, stage: int, history: pd.DataFrame) -> "pd.Series[bool]":
        return history.responded == 0 if stage and self.only_non_responders else pd.Series(True, history.index)

    def follow(self, policy: Policy, n: int, random: Random) -> pd.DataFrame:
        history = pd.DataFrame(random.normal(size=(n, self.width)), columns=self.first)

        def decide(stage: int) -> Array:
            arms, faces = np.zeros(n), self.faces(stage, history)
            arms[faces] = policy(stage, history[faces])
            history[f"a{stage + 1}"] = arms
            return arms

        self.unfold(history, decide, random)
        return history

    def draw(self, n: int, seed: int) -> pd.DataFrame:
        random = np.random.default_rng([seed, n])
        trial = self.follow(lambda _, history: random.choice([-1.0, 1.0], len(history)), n, random)
        return trial.assign(y=trial.y + random.normal(size=n))

    def value(self, policy: Policy, n: int = TEST_PATIENTS) -> float:
        """Every policy meets the same patients."""
        return float(self.follow(policy, n, np.random.default_rng(1)).y.mean())

    def best_fixed_value(self) -> float:
        return max(self.value(fixed(arms)) for arms in product([-1.0, 1.0], repeat=1 + len(self.new)))

    def gain_share(self, policy: Policy) -> float:
        floor = self.best_fixed_value()
        return (self.value(policy) - floor) / (self.value(self.best) - floor)

    def request(self, dataset_id: str) -> Json:
        eligible = {"eligible": {"responded": 0}} if self.only_non_responders else {}
        later = [{"treatment": {"column": f"a{k + 2}"}, "covariates": new} | eligible for k, new in enumerate(self.new)]
        return {
            "dataset_id": dataset_id,
            "treatment": {"column": "a1"},
            "outcome": {"column": "y", "better": "higher"},
            "covariates": self.first,
            "later_stages": later,
        }


def fixed(arms: tuple[float, ...]) -> Policy:
    return lambda stage, history: np.full(len(history), arms[stage])


def by_sign(*contrasts: Callable[[pd.DataFrame], "pd.Series[float]"]) -> Policy:
    return lambda stage, history: np.where(contrasts[stage](history) > 0, 1.0, -1.0)


def linear(h: pd.DataFrame, decide: Decide, random: Random) -> None:
    effect = decide(0) * (0.2 + 0.4 * h.x1 - 0.3 * h.x2)
    h["s2"] = 0.6 * h.x3 + 0.8 * random.normal(size=len(h))
    effect += decide(1) * (0.1 + 0.5 * h.s2)
    h["s3"] = 0.6 * h.s2 + 0.8 * random.normal(size=len(h))
    effect += decide(2) * (-0.1 - 0.5 * h.s3)
    h["y"] = 1 + h.x1 + 0.5 * h.s2 + 0.5 * h.s3 + effect


def delayed(h: pd.DataFrame, decide: Decide, random: Random) -> None:
    """Arm 1 pays at once, and arm -1 makes a well-chosen second arm six times as strong."""
    first = decide(0)
    h["y1"] = 0.5 * h.x2 + first * (0.3 + 0.4 * h.x1) + 0.5 * random.normal(size=len(h))
    h["s2"] = random.normal(size=len(h))
    h["y"] = h.y1 + 0.5 * h.s2 - 0.8 * first * h.x1 + decide(1) * (0.875 - 0.625 * first) * h.s2


def responders(h: pd.DataFrame, decide: Decide, random: Random) -> None:
    """A response adds 1.5, which is more than a second arm can, so the first arm should aim at it."""
    first = decide(0)
    h["responded"] = (random.normal(size=len(h)) < 0.8 * first * (h.x1 + 0.2) - 0.25).astype(int)
    h["s2"] = 0.6 * h.x2 + 0.8 * random.normal(size=len(h))
    h["y"] = 0.5 * h.x3 + 0.5 * h.s2 + 1.5 * h.responded + decide(1) * (0.15 + 0.7 * h.s2)


def nonlinear(h: pd.DataFrame, decide: Decide, random: Random) -> None:
    effect = decide(0) * ring(h)
    h["s2"] = 0.6 * h.x3 + 0.8 * random.normal(size=len(h))
    h["y"] = np.sin(h.x1) + 0.5 * h.s2 + effect + decide(1) * wave(h)


def ring(h: pd.DataFrame) -> "pd.Series[float]":
    return pd.Series(1.5 * np.exp(-(h.x1**2 + h.x2**2) / 2) - 0.75, dtype=float)


def wave(h: pd.DataFrame) -> "pd.Series[float]":
    return pd.Series(0.8 * np.cos(1.5 * h.s2) - 0.25, dtype=float)


def null(h: pd.DataFrame, decide: Decide, random: Random) -> None:
    h["s2"] = 0.2 * decide(0) + 0.6 * h.x2 + 0.8 * random.normal(size=len(h))
    decide(1)
    h["y"] = 1 + h.x1 + 0.5 * h.s2


COURSES = {
    "Linear, three stages": Course(
        linear,
        by_sign(lambda h: 0.2 + 0.4 * h.x1 - 0.3 * h.x2, lambda h: 0.1 + 0.5 * h.s2, lambda h: -0.1 - 0.5 * h.s3),
        (("s2",), ("s3",)),
    ),
    "Delayed effect": Course(
        delayed, by_sign(lambda h: 0.3 - 0.625 * np.sqrt(2 / np.pi) - 0.4 * h.x1, lambda h: h.s2), (("y1", "s2"),)
    ),
    "Only non-responders go on": Course(
        responders, by_sign(lambda h: h.x1 + 0.2, lambda h: 0.15 + 0.7 * h.s2), (("s2",),), only_non_responders=True
    ),
    "Nonlinear, 20 idle covariates": Course(nonlinear, by_sign(ring, wave), (("s2",),), width=23),
}
NULL = Course(null, fixed((1.0, 1.0)), (("s2",),))
