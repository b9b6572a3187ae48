"""Drives the console in headless Chromium from an upload to a recommendation, and fails on any console error."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import requests
from driver import ROOT, Console, assert_prints_on_one_page, start_browser
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

sys.path.insert(0, str(ROOT / "benches"))
import records  # noqa: E402
from courses import COURSES  # noqa: E402
from service import running  # noqa: E402
from weighed import relapses  # noqa: E402

DESIGN = "If patients were not simply randomized one by one"
HOSTILE = "<img src=x onerror=alert(1)>'"


def fill_fit(console):
    console.choose("Treatment", "arm")
    console.choose("Outcome", "outcome")
    console.choose("Direction", "Higher is better")


def assert_survives_a_refit(service, console):
    """The form opens with a model's settings, and changes only what the user does."""
    before = service.call("GET", "models")["items"][0]
    console.press("Refit, export or delete")
    console.press("Fit again with changes")
    console.see("as the model had it")
    state = "return [...document.querySelectorAll('form:has([data-name=covariates]) :is(input, select)')]"
    assert console.browser.execute_script(f"{state}.every(own => own.checkValidity())")
    assert console.ticked("Covariates") == before["request"]["covariates"]
    console.type("Name of the model", "Again")
    console.press("Fit")
    console.see("Again", "h1")
    assert service.call("GET", "models")["items"][0]["request"] == before["request"] | {"name": "Again"}


def journey(service, console, folder):
    simulated = service.call("POST", "simulations", json={"example": 4, "n": 500, "m": 4})
    file = Path(folder, "trial.csv")
    file.write_text(service.send("GET", f"datasets/{simulated['id']}/file").text.replace("x2", HOSTILE, 1))

    console.browser.get(service.url)
    console.control("API key").send_keys("wrong", Keys.ENTER)
    console.find('//div[label = "API key"]/p[contains(., "unknown or revoked")]')
    console.checkpoint("key", 401)
    console.control("API key").clear()
    console.control("API key").send_keys(service.key, Keys.ENTER)
    console.control("Trial file").send_keys(str(file))
    console.checkpoint("upload")
    console.press("Upload")

    console.see(HOSTILE, "td/span")
    fill_fit(console)
    console.press("Fit")
    console.find('//fieldset[legend = "Covariates"]/p[contains(., "at least one")]')
    for name in ("x1", HOSTILE, "x3"):
        console.tick(name)
    console.checkpoint("fit", 422)
    console.press("Fit")

    console.browser.switch_to.frame(console.find("//iframe"))
    headline = console.see("Choose for each patient", "h1")
    assert headline.value_of_css_property("border-left-width") == "6px", "the policy blocks the report's style"
    assert not console.browser.find_elements(By.TAG_NAME, "img")
    console.browser.switch_to.default_content()
    console.checkpoint("report")

    console.press("Try a patient")
    console.control("x1").send_keys("tall", Keys.ENTER)
    console.find('//div[label = "x1"]/p[contains(., "must be a number")]')
    console.control("x1").clear()
    console.control("x1").send_keys("0.9", Keys.TAB, "-0.95", Keys.ENTER)
    console.see("Give arm -1: ", "p")
    console.see("is unknown")
    console.see("With arm 1: ", "figcaption/b")
    console.press("The same with curl")
    environment = os.environ | {"OWLRX_KEY": service.key, "no_proxy": "*"}
    pasted = subprocess.run(console.find("//pre").text, shell=True, env=environment, capture_output=True)
    assert json.loads(pasted.stdout)["treatment"] == "-1"
    console.checkpoint("patient", 422)

    console.press("Set an alias")
    console.control("Alias").send_keys("live", Keys.ENTER)
    console.see("serves as: live")
    console.checkpoint("alias")

    request = service.call("GET", "models/live")["request"]
    service.fit(request | {"learner": {"method": "qlearning"}})
    slow = {"loss": {"name": "ccave", "sigma": [0.6, 0.7, 0.8]}, "lambda": [1e-6, 1e-7, 1e-8]}
    service.call("POST", "fits", json=request | {"learner": slow, "tuning": {"folds": 20}})
    console.press("Models")
    console.find(
        '//table[.//td[starts-with(., "Personalizing beats")] and .//td[starts-with(., "There is no evidence")]]'
    )
    console.checkpoint("models")
    console.see("A fit from", "a").click()
    console.find("//progress[@max]")
    console.checkpoint("job")
    console.press("Cancel the fit")
    console.see("was cancelled")

    console.browser.get(f"{service.url}/docs/")
    console.find('//*[@data-path = "/v1/fits"]')
    assert not [entry for entry in console.browser.get_log("browser") if entry["level"] == "SEVERE"]


def fit_with_options(service, console):
    """A tree for a risk, with clusters, strata, a cost and a budget."""
    rows = [
        f"{i * 37 % 101},c{i % 30},{i % 3},{'AB'[i // 30 % 2]},{'Y' * (i * 37 % 101 * (i % 7) > 250)}"
        for i in range(300)
    ]
    dataset = service.call("POST", "datasets", data="\n".join(["age,clinic,cohort,arm,died", *rows]))
    console.browser.get(f"{service.url}/#/datasets/{dataset['id']}")
    console.press(DESIGN)
    for label, option in [
        ("Treatment", "arm"),
        ("Outcome", "died"),
        ("Direction", "Lower is better"),
        ("Cluster", "clinic"),
    ]:
        console.choose(label, option)
    console.choose("Arms were given", "At random, in shares that differ by stratum")
    console.tick("cohort", "Strata")
    console.tick("Y", "Labels that count as the event")
    console.tick("age")
    console.press("More options")
    console.choose("Method", "A small tree")
    console.choose("Arm with a budget", "B")
    console.control("The most patients who may get it, in %").send_keys("40")
    console.find('//label[. = "Cost of B"]/input').send_keys("0.02")
    console.control("Name of the model").send_keys("Deaths")
    console.choose("Control", "A")
    console.press("Names and units")
    console.control("Who the trial's patients were").send_keys("Adults in thirty clinics.")
    for label, name in [("Name of died", "death"), ("Name of age", "Age"), ("Unit of age", "years")]:
        console.find(f'//label[. = "{label}"]/input').send_keys(name)
    console.find('//label[. = "arm = B means"]/input').send_keys(HOSTILE)
    console.checkpoint("options")
    console.press("Fit")
    console.see("Deaths", "h1")
    request = service.call("GET", "models")["items"][0]["request"]
    treatment = {"propensity": {"strata": ["cohort"]}, "costs": {"B": 0.02}, "budget": {"arm": "B", "share": 0.4}}
    assert request["treatment"].items() >= treatment.items() and request["cluster"] == "clinic"
    assert request["treatment"]["control"] == "A"
    console.checkpoint("tree")
    console.press("Try a patient")
    console.see("Adults in thirty clinics.")
    console.control("Age (years)").send_keys("80", Keys.ENTER)
    console.see("the risk of death", "h2")
    console.see(f"With {HOSTILE}: ", "figcaption/b")
    console.checkpoint("risks")
    assert_survives_a_refit(service, console)


def planned_analysis(service, console):
    """Two stacked trials, with a planned modifier, a subgroup and a guideline."""
    ids = []
    for name in ("north", "south"):
        rows = [f"{i * 37 % 101},{'FM'[i // 2 % 2]},{'AB'[i % 2]},{i * len(name) * 53 % 97}" for i in range(200)]
        ids.append(service.call("POST", f"datasets?name={name}", data="\n".join(["age,sex,arm,outcome", *rows]))["id"])
    console.browser.get(f"{service.url}/#/datasets/{ids[0]}")
    console.see("north", "h1")
    console.press("Add the patients of another trial")
    console.find('//details[@open]//option[. = "south"]')
    console.choose("Or another stored trial", "south")
    console.press("Stack")
    console.see("400 rows and")
    fill_fit(console)
    for name in ("age", "sex"):
        console.tick(name)
    console.press("Planned tests, subgroups and guidelines")
    console.tick("sex", "Planned as likely to change the effect")
    console.press("Add a subgroup")
    console.choose("Give the results by (1)", "age")
    console.control("Cuts (1)").send_keys("30 60")
    console.press("Compare with a rule of your own")
    console.control("Name of rule 1").send_keys("Guideline")
    for label, option in [("It gives (rule 1)", "B"), ("And otherwise (rule 1)", "A"), ("If (rule 1)", "age")]:
        console.choose(label, option)
    console.control("At most (rule 1)").send_keys("75")
    console.checkpoint("questions")
    console.press("Fit")
    console.find("//iframe")
    request = service.call("GET", "models")["items"][0]["request"]
    assert (request["modifiers"], request["groups"]) == (["sex"], [{"column": "age", "cuts": [30, 60]}])
    assert request["compare"] == [{"name": "Guideline", "arm": "B", "if": {"age": {"max": 75}}, "else": "A"}]
    assert console.download("Download for Word").startswith(b"PK")
    console.checkpoint("subgroups")
    assert_survives_a_refit(service, console)


def rates(service, console):
    rows = [f"{i * 37 % 101},{'AB'[i % 2]},{1 + i % 3},{i * 7 % 11 * (1 + i % 3) // (2 + i % 2)}" for i in range(300)]
    dataset = service.call("POST", "datasets", data="\n".join(["age,arm,years,attacks", *rows]))
    console.browser.get(f"{service.url}/#/datasets/{dataset['id']}")
    for label, option in [("Treatment", "arm"), ("Outcome", "attacks")]:
        console.choose(label, option)
    Select(console.control("The outcome is")).select_by_value("rate")
    console.choose("Time at risk", "years")
    console.choose("Direction", "Lower is better")
    console.tick("age")
    console.press("Fit")
    console.press("Try a patient")
    console.control("age").send_keys("50", Keys.ENTER)
    console.see("per year lower", "p")
    console.checkpoint("rates")


def benefit_against_harm(service, console):
    """The risk of a relapse, with the deaths that rule it out as a second outcome."""
    console.browser.get(f"{service.url}/#/datasets/{service.upload(relapses(1500, 0))}")
    console.see("status", "td/span")
    console.choose("Treatment", "arm")
    console.press("Weigh another outcome, such as a harm")
    for suffix, event, competing in [("", "relapse", "death"), (" (2)", "death", "relapse")]:
        console.choose(f"Outcome{suffix}", "years")
        console.choose(f"The outcome is{suffix}", "A time to an event")
        console.choose(f"Status column{suffix}", "status")
        console.tick(event, f"Labels that count as the event{suffix}")
        console.tick(competing, f"Labels that rule the event out{suffix}")
        console.control(f"Horizon{suffix}").send_keys("5")
        console.choose(f"Measure{suffix}", "The risk of the event")
        console.choose(f"Direction{suffix}", "Lower is better")
    console.control("Name (2)").send_keys("death")
    console.control("Weight (2)").send_keys("1")
    for name in ("x1", "x2"):
        console.tick(name)
    console.checkpoint("harms")
    console.press("Fit")
    console.find("//iframe")
    console.checkpoint("trade-off")
    console.press("Try a patient")
    console.control("x1").send_keys("1", Keys.TAB, "-0.7", Keys.ENTER)
    console.see("arm 1, on balance: ", "p")
    assert [len(console.browser.find_elements(By.CLASS_NAME, name)) for name in ("people", "curves")] == [4, 2]
    slider = console.control("How much death within 5 years matters to this patient")
    slider.send_keys(Keys.END)
    console.see("arm 0, by this patient's own weights: ", "p")
    console.see("counts the same as 8 more of 100", "small")
    assert console.browser.switch_to.active_element == slider
    assert service.call("GET", "recommendations")["items"][0]["weights"] == {"death": 8}
    console.checkpoint("weights")
    assert_prints_on_one_page(console)
    assert_survives_a_refit(service, console)


def two_stages(service, console):
    trial = COURSES["Only non-responders go on"].draw(400, 0)
    console.browser.get(f"{service.url}/#/datasets/{service.upload(trial)}")
    console.see("responded", "td/span")
    for label, option in [("Treatment", "a1"), ("Outcome", "y"), ("Direction", "Higher is better")]:
        console.choose(label, option)
    console.tick("x1")
    console.press("More options")
    console.press("Add a later stage")
    console.choose("Treatment at stage 2", "a2")
    console.choose("Stage 2 is decided for", "responded")
    console.tick("0", "Who goes on to stage 2")
    console.tick("s2", "New by stage 2")
    console.checkpoint("stages")
    console.press("Fit")
    console.find("//iframe")
    console.checkpoint("paths")
    console.press("Try a patient")
    console.choose("Stage", "2")
    console.choose("a1", "1")
    console.choose("responded", "0")
    console.control("s2").send_keys("-1.5", Keys.ENTER)
    console.see("Give arm -1: ", "p")
    console.checkpoint("second")
    console.choose("Stage", "1")
    console.type("x1", "0.25")
    console.choose("Stage", "2")
    assert [console.control(name).get_attribute("value") for name in ("x1", "s2", "a1")] == ["0.25", "-1.5", "1"]
    assert_survives_a_refit(service, console)


def card_preview(service, console, folder):
    records.publish(service)
    card = requests.post(
        service.url + records.ROUTE, json=records.call(1), headers={"Authorization": f"Bearer {service.key}"}
    ).json()["cards"][0]
    feedback = {"feedback": [{"card": card["uuid"], "outcome": "accepted", "outcomeTimestamp": "2026-01-01T00:00:00Z"}]}
    requests.post(
        f"{service.url}{records.ROUTE}/feedback", json=feedback, headers={"Authorization": f"Bearer {service.key}"}
    )
    console.press("Services")
    console.see("100% (1)", "td")
    codes = {"include": [{"system": "urn:drugs", "concept": [{"code": "a"}]}]}
    file = Path(folder, "set.json")
    file.write_text(json.dumps({"resourceType": "ValueSet", "url": "urn:old", "title": "Old drugs", "compose": codes}))
    console.control("Value set").send_keys(str(file))
    console.press("Upload the value set")
    console.see("Old drugs", "td")
    console.press("Simulated")
    results = [records.observation("x1", 0.9, 1), records.observation("x2", -0.95, 1)]
    console.press("Or paste a whole record")
    console.control("A FHIR Bundle").send_keys(
        json.dumps(records.bundle([{"resourceType": "Patient", "id": "1"}, *results]))
    )
    console.press("Preview for this record")
    console.see("Old <b>drug</b>: ", "li")
    console.see("History", "h2")
    console.checkpoint("card")


def several_rows(service, console):
    visits = (ROOT / "tests/files/faults/redcap.csv").read_bytes()
    console.browser.get(f"{service.url}/#/datasets/{service.call('POST', 'datasets', data=visits)['id']}")
    console.see("belong to 200 patients")
    console.press("The first rows")
    console.find('//details//td[. = "week_12_arm_1"]')
    console.checkpoint("long")
    console.press("Make a row for each patient")
    console.see("sbp.week_12_arm_1", "td/span")


def remedies(service, console):
    def open_form(name):
        file = (ROOT / "tests/files/faults/platform.csv").read_bytes()
        console.browser.get(
            f"{service.url}/#/datasets/{service.call('POST', f'datasets?name={name}', data=file)['id']}"
        )
        console.see(name, "h1")
        console.choose("Treatment", "arm")
        console.choose("Outcome", "y")
        console.choose("Direction", "Higher is better")
        console.tick("x1")

    def press_remedy(start):
        before = console.browser.current_url
        console.find(f'//button[starts-with(., "{start}")]').send_keys(Keys.ENTER)
        WebDriverWait(console.browser, 90).until(lambda own: "/models/" in (url := own.current_url) and url != before)
        return service.call("GET", "models")["items"][0]["request"]

    open_form("Warned of")
    console.press("Fit")
    console.see("looks like part of the trial's design", "p")
    console.checkpoint("remedy")
    assert press_remedy("Compare")["treatment"]["propensity"]["strata"] == ["period"]

    open_form("Refused")
    console.press(DESIGN)
    console.choose("Cluster", "period")
    console.press("Fit")
    console.see("Adjust for", "button")
    console.checkpoint("refusal", 422)
    assert press_remedy("Adjust for")["adjust_for"] == ["period"]


def cdisc(service, console, trials):
    console.browser.get(f"{service.url}/#/datasets")
    console.control("Trial file").send_keys(str(trials / "adqscibc.xpt"))
    console.press("Upload")
    console.press("Keep only some rows")
    for name, label in [("AVISIT", "Week 24"), ("ANL01FL", "Y"), ("EFFFL", "Y")]:
        Select(console.control("Filter by")).select_by_value(name)
        console.tick(label, name)
    console.checkpoint("filter")
    console.press("Keep these rows")
    console.see("234 rows and")
    console.press("Add columns from a second file")
    console.control("Second file").send_keys(str(trials / "adsl.xpt"))
    console.tick("USUBJID: Unique Subject Identifier", "Match rows by")
    console.checkpoint("join")
    console.press("Join")
    console.see("MMSETOT", "td/span")
    Select(console.control("Treatment")).select_by_value("TRT01P")
    Select(console.control("Outcome")).select_by_value("AVAL")
    console.choose("Direction", "Lower is better")
    console.tick("AGE: Age")
    console.control("Find a column").send_keys("mmse")
    assert console.find('//fieldset[legend = "Covariates"]/div').text.split("\n") == ["AGE: Age", "MMSETOT: MMSE Total"]
    console.tick("MMSETOT: MMSE Total")
    console.checkpoint("search")
    console.press("Fit")
    console.press("Try a patient")
    console.control("Age").send_keys("75", Keys.TAB, "18", Keys.ENTER)
    console.see("With Placebo: ", "figcaption/b")
    model = service.call("GET", "models")["items"][0]
    assert sorted(model["n_by_arm"].values()) == [74, 79, 81]
    assert abs(model["evaluation"]["arms"]["Placebo"]["estimate"] - 4.291) < 0.03


with running() as service, tempfile.TemporaryDirectory() as folder, start_browser() as browser:
    journey(service, Console(browser), folder)
    fit_with_options(service, Console(browser))
    planned_analysis(service, Console(browser))
    rates(service, Console(browser))
    benefit_against_harm(service, Console(browser))
    two_stages(service, Console(browser))
    card_preview(service, Console(browser), folder)
    several_rows(service, Console(browser))
    remedies(service, Console(browser))
    if trials := os.environ.get("OWLRX_TRIALS_DIR"):
        cdisc(service, Console(browser), Path(trials))

print("The console works from an upload to a recommendation.")
