"""How often the verdict claims a gain, and how often the value's interval covers the truth."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from scenarios import EXAMPLES, NO_HETEROGENEITY, Scenario
from service import Service, fit_request, print_table, running

NO_EFFECT = replace(NO_HETEROGENEITY, name="No effect at all", effect=lambda x: np.zeros(len(x)), n=300)


def trial(service: Service, scenario: Scenario, seed: int) -> tuple[bool, bool]:
    draw = scenario.draw(seed)
    model = service.fit(fit_request(service.upload(draw.trial()), draw.patients, evaluate=True))
    # The truth is the value of the rule that is served, on new patients.
    truth = np.mean(draw.test_main + draw.test_effect * (2 * service.decide(model, draw.test) - 1))
    evaluation = model["evaluation"]
    return evaluation["verdict"] == "personalization_helps", evaluation["value"]["lower"] <= truth <= evaluation[
        "value"
    ]["upper"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200, help="of each truth")
    trials = parser.parse_args().trials
    rows = []
    with running() as service, ThreadPoolExecutor(3) as pool:
        for scenario, count in [
            (replace(NO_HETEROGENEITY, n=400), trials),
            (NO_EFFECT, trials),
            (EXAMPLES[2], trials),
        ]:
            claims, covers = np.mean(list(pool.map(partial(trial, service, scenario), range(count))), axis=0)
            rows.append([scenario.name, f"{scenario.n} × {scenario.m}", str(count), f"{claims:.1%}", f"{covers:.1%}"])
    print_table(["Truth", "Size", "Trials", "`personalization_helps`", "The interval covers"], rows)


if __name__ == "__main__":
    main()
