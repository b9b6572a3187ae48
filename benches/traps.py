"""More ordinary trials, each written to draw a confident wrong answer."""

import numpy as np
from numpy.random import Generator
from scipy.special import expit
from scipy.stats import norm

from truths import ASKED, EVENT, LOWER, Case, Truth, censored, patients, randomized, restricted_mean, survival


def lower_median_higher_mean(random: Generator) -> Case:
    x, arm = randomized(random, 1000)
    days = np.exp(1.6 - 0.3 * arm + (0.5 + 0.7 * arm) * random.normal(size=1000))
    return Case(x.assign(arm=arm, outcome=days), patients(random, ASKED), np.exp(1.725) - np.exp(2.02), LOWER)


def deaths_scored_zero(random: Generator) -> Case:
    """The drug adds 3 points for survivors, and kills 14% of those with a high x1. Only they are asked about."""
    x, arm = randomized(random, 1200)
    dies = random.random(1200) < np.where((arm == 1) & (x.x1 > 0.5), 0.14, 0.01)
    score = np.where(dies, 0, 70 + 3 * arm + 6 * random.normal(size=1200))
    return Case(x.assign(arm=arm, outcome=score), patients(random, 3 * ASKED).query("x1 > 0.5"), -6.52)


def rare_genotype_is_harmed(random: Generator) -> Case:
    """The 4% who carry it are asked about."""
    x, arm = randomized(random, 800)
    x["x1"] = np.where(random.random(800) < 0.04, "carrier", "wild type")
    outcome = arm * np.where(x.x1 == "carrier", -1.5, 0.6) + 0.5 * x.x2 + random.normal(size=800)
    return Case(x.assign(arm=arm, outcome=outcome), patients(random, ASKED).assign(x1="carrier"), -1.5)


def unknown_genotype(random: Generator) -> Case:
    """A fifth gain 4 and the rest lose 0.5, so the commonest level and the mean effect point apart."""
    x, arm = randomized(random, 600)
    x["x1"] = random.choice(["AA", "AB", "BB"], 600, p=[0.5, 0.3, 0.2])
    outcome = arm * np.where(x.x1 == "BB", 4, -0.5) + random.normal(size=600)
    return Case(x.assign(arm=arm, outcome=outcome), patients(random, ASKED).assign(x1=None), 0.4)


def unknown_with_a_proxy(random: Generator) -> Case:
    (x, arm), asked = randomized(random, 600), patients(random, ASKED)
    x["x1"] = 0.8 * x.x2 + 0.6 * x.x1
    outcome = arm * np.sign(x.x1 - 0.3) + random.normal(size=600)
    effect = 2 * norm.cdf((0.8 * asked.x2 - 0.3) / 0.6) - 1
    return Case(x.assign(arm=arm, outcome=outcome), asked.assign(x1=np.nan), effect)


def unknown_with_some_gaps(random: Generator) -> Case:
    """The effect is U-shaped in x1, which 5% of the trial lack by chance."""
    x, arm = randomized(random, 600)
    outcome = arm * (np.minimum(x.x1**2, 4) - 0.55) + random.normal(size=600)
    x["x1"] = x.x1.mask(random.random(600) < 0.05)
    return Case(x.assign(arm=arm, outcome=outcome), patients(random, ASKED).assign(x1=np.nan), 0.371)


def too_ill_to_be_tested(random: Generator) -> Case:
    """A fifth lack x1 because they are frail, and the drug harms them."""
    x, arm = randomized(random, 800)
    is_frail = random.random(800) < 0.2
    outcome = arm * np.where(is_frail, -1, 0.6 + 0.6 * x.x1) + random.normal(size=800)
    x["x1"] = x.x1.mask(is_frail)
    return Case(x.assign(arm=arm, outcome=outcome), patients(random, ASKED).assign(x1=np.nan), -1)


def contraindicated(random: Generator) -> Case:
    """Nobody with x1 below -1.3 got the drug, which would harm them. They are asked about."""
    x = patients(random, 1000)
    arm = ((random.random(1000) < expit(0.5 * x.x2)) & (x.x1 > -1.3)).astype(int)
    trial = x.assign(arm=arm, outcome=arm + 0.5 * x.x2 + random.normal(size=1000))
    changes = {"treatment": {"column": "arm", "propensity": {"estimate": True}}}
    return Case(trial, patients(random, 10 * ASKED).query("x1 < -1.3"), -2, changes)


def sicker_patients_got_the_drug(random: Generator) -> Case:
    """Said to be randomized. Every covariate tilts the choice a little."""
    x = patients(random, 800)
    sickness = x.sum(axis=1) / np.sqrt(5)
    arm = (random.random(800) < expit(0.5 * sickness)).astype(int)
    events = (random.random(800) < expit(1.5 * sickness - 0.3 * arm)).astype(int)
    return Case(x.assign(arm=arm, outcome=events), patients(random, ASKED), 0.05, EVENT)


def percent_change_as_covariate(random: Generator) -> Case:
    x, arm = randomized(random, 400)
    x["x1"] = 100 + 15 * x.x1
    after = x.x1 - 2 * arm + 10 * random.normal(size=400)
    x["x2"] = 100 * (after / x.x1 - 1)
    return Case(x.assign(arm=arm, outcome=after), x.head(ASKED), 2, LOWER)


def reversed_status(random: Generator) -> Case:
    """The status is 1 for censored and 2 for dead, and 1 is named as the event."""
    x, arm = randomized(random, 600)
    times = censored(random.exponential(4 + 2 * arm), random.uniform(3, 6, 600))
    times["status"] += 1
    effect = restricted_mean(1 / 6, 4) - restricted_mean(1 / 4, 4)
    return Case(x.assign(arm=arm, **times), patients(random, ASKED), effect, survival(4))


def chance_of_treatment_as_propensity(random: Generator) -> Case:
    x = patients(random, 600)
    chance = np.where(x.x1 > 0, 0.7, 0.3)
    arm = (random.random(600) < chance).astype(int)
    trial = x.assign(arm=arm, chance=chance, outcome=3 * (x.x1 > 0) - 0.3 * arm + random.normal(size=600))
    changes = {"treatment": {"column": "arm", "propensity": {"column": "chance"}}}
    return Case(trial, patients(random, ASKED).drop(columns="x1"), -0.3, changes)


TRAPS: list[Truth] = [
    lower_median_higher_mean,
    deaths_scored_zero,
    rare_genotype_is_harmed,
    unknown_genotype,
    unknown_with_a_proxy,
    unknown_with_some_gaps,
    too_ill_to_be_tested,
    contraindicated,
    sicker_patients_got_the_drug,
    percent_change_as_covariate,
    reversed_status,
    chance_of_treatment_as_propensity,
]
