"""How often verdicts, intervals and recommendations are wrong, and whether they say so."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import truths
from scenarios import EXAMPLES, NO_HETEROGENEITY, OWN, Scenario
from service import Service, each, fit_request, print_table, run_parts
from traps import TRAPS
from truths import Result, Truth

NO_EFFECT = replace(NO_HETEROGENEITY, name="No effect at all", effect=lambda x: np.zeros(len(x)), n=300)


def title(truth: Truth) -> str:
    return truth.__name__.replace("_", " ").capitalize()


def verdict(service: Service, scenario: Scenario, best: float, seed: int) -> tuple[bool, bool]:
    draw = scenario.draw(seed)
    model = service.fit(fit_request(service.upload(draw.trial()), draw.patients, evaluate=True))
    # The truth is the served rule's value. The test patients give its regret; their own mean would be too noisy.
    regret = np.mean(np.abs(draw.test_effect) - draw.test_effect * (2 * service.decide(model, draw.test) - 1))
    truth = best - regret
    value = model["evaluation"]["value"]
    return model["evaluation"]["verdict"] == "personalization_helps", value["lower"] <= truth <= value["upper"]


def verdicts(service: Service, seeds: range) -> None:
    rows = []
    for scenario in [replace(NO_HETEROGENEITY, n=400), NO_EFFECT, EXAMPLES[2]]:
        many = scenario.draw(0, 1_000_000)
        best = float(np.mean(many.test_main + np.abs(many.test_effect)))
        claims, covers = np.mean(each(partial(verdict, service, scenario, best), seeds), axis=0)
        rows.append([scenario.name, f"{scenario.n} × {scenario.m}", f"{claims:.1%}", f"{covers:.1%}"])
    print_table(["Truth", "Size", "`personalization_helps`", "The interval covers"], rows)


def answers(service: Service, seeds: range, chosen: list[Truth]) -> None:
    measures: list[Callable[[Result], float]] = [
        Result.worse_arm,
        Result.covered,
        lambda result: float(np.mean(result.doubted())),
        Result.confidently_wrong,
    ]
    rows = []
    for truth in chosen:
        results = each(partial(truths.run, service, truth), seeds)
        rows.append([title(truth), *(f"{np.mean([measure(r) for r in results]):.1%}" for measure in measures)])
    print_table(["Truth", "Worse arm", "`benefit` covers", "With a doubt", "Confidently wrong"], rows)


def awkward(service: Service, seeds: range) -> None:
    chosen: list[Truth] = [truths.surgery, truths.cost, truths.stay, truths.unknown_marker, truths.adherence]
    answers(service, seeds, chosen)


def traps(service: Service, seeds: range) -> None:
    answers(service, seeds, TRAPS)


def intervals(service: Service, seeds: range) -> None:
    def covered(estimates: list[dict[str, float]], true_values: list[float]) -> float:
        return float(np.mean([truths.covers(e, true) for e, true in zip(estimates, true_values, strict=True)]))

    def coverage(result: Result, means: list[float]) -> list[float]:
        evaluation = result.model["evaluation"]
        quintiles = [group["effect"] for group in evaluation["quintiles"]]
        arms = list(evaluation["arms"].values())
        return [result.covered(), covered(quintiles, [result.effect[0]] * 5), covered(arms, means)]

    rows = []
    for truth, means in [(truths.small_arm, [0.0, 0.0]), (truths.rare_event, [0.03, 0.01])]:
        shares = [coverage(result, means) for result in each(partial(truths.run, service, truth), seeds)]
        rows.append([title(truth), *(f"{share:.1%}" for share in np.mean(shares, axis=0))])
    print_table(["Intervals that cover", "`benefit`", "Quintiles", "Arms"], rows)


def clean(service: Service, seeds: range) -> None:
    kinds = ["normal", "lognormal", "counts", "binary", "survival"]
    results = [each(partial(truths.run, service, truths.clean(kind)), seeds) for kind in kinds]
    shares = [f"{np.mean([result.doubted() for result in own]):.1%}" for own in results]
    print_table(["Clean trials", *kinds], [["With a doubt", *shares]])


def outliers(service: Service, seeds: range) -> None:
    def share(scenario: Scenario, seed: int) -> float:
        draw = scenario.draw(seed)
        model = service.fit(fit_request(service.upload(draw.trial()), draw.patients))
        return draw.gain_share(service.decide(model, draw.test))

    scenarios = [scenario for scenario in OWN if scenario.wild_share]
    scenarios += [replace(example, reversed_share=0.1) for example in EXAMPLES]
    rows = [[scenario.name, f"{np.mean(each(partial(share, scenario), seeds)):.3f}"] for scenario in scenarios]
    print_table(["With outliers", "Gain share"], rows)


if __name__ == "__main__":
    run_parts(__doc__, [verdicts, awkward, traps, intervals, clean, outliers], trials=100)
