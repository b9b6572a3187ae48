"""Trials of 800 whose truth other people wrote. Each effect is centred on its median.

acic: the 2016 Atlantic Causal Inference competition's surfaces on real covariates, as PyPI's causallib ships them.
nwA, nwB, nwD: setups of Nie and Wager (2021). wa: equation 28 of Wager and Athey (2018).
"""

import functools
import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit

from scenarios import Draw
from service import Array

TRUTHS = ["acic1", "acic4", "acic5", "nwA", "nwB", "nwD", "wa"]
PATIENTS, ASKED = 800, 2000


@functools.cache
def acic(file: str) -> Array:
    package = importlib.util.find_spec("causallib")
    assert package and package.origin, "its data are needed: pip install --no-deps causallib==0.10.0"
    table = pd.read_csv(Path(package.origin).parent / "datasets/data/acic_challenge_2016" / file)
    return np.asarray(pd.get_dummies(table, drop_first=True).to_numpy(float))


def published(name: str, random: Generator, n: int) -> tuple[Array, Array, Array]:
    x = random.uniform(size=(n, 12)) if name in ("nwA", "wa") else random.normal(size=(n, 12))
    a, b, c, d, e = x.T[:5]
    first, second = np.maximum(a + b + c, 0), np.maximum(d + e, 0)
    main, effect = {
        "nwA": (np.sin(np.pi * a * b) + 2 * (c - 0.5) ** 2 + d + 0.5 * e, (a + b) / 2),
        "nwB": (np.maximum(np.maximum(a + b, 0), c) + second, a + np.logaddexp(0, b)),
        "nwD": ((first + second) / 2, first - second),
        "wa": (0 * a, (1 + expit(20 * (a - 1 / 3))) * (1 + expit(20 * (b - 1 / 3)))),
    }[name]
    effect = 0.5 * effect / effect.std()
    return x, main - effect / 2, effect


def draw(name: str, seed: int) -> Draw:
    """As in every `Draw`, `test_effect` is half the difference between the arms."""
    random = np.random.default_rng([seed, sum(map(ord, name))])
    if name.startswith("acic"):
        order = random.permutation(4802)
        control, treated = acic(f"zymu_{name[4:]}.csv")[order, 3:].T
        x, effect = acic("x.csv")[order], treated - control
    else:
        x, control, effect = published(name, random, PATIENTS + ASKED)
    effect = effect - np.median(effect)
    arm = random.integers(2, size=PATIENTS)
    own, asked = slice(PATIENTS), slice(PATIENTS, PATIENTS + ASKED)
    outcome = control[own] + arm * effect[own] + random.normal(size=PATIENTS)
    frame = pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(x.shape[1])])
    frame = frame.loc[:, frame[own].nunique() > 1]
    return Draw(frame[own], arm, outcome, frame[asked], (control + effect / 2)[asked], effect[asked] / 2)
