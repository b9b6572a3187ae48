"""A researcher who does not code goes from a file to a card, and a clinician uses the result, all in the console."""

import csv
import io
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from driver import JARGON, ROOT, Console, assert_prints_on_one_page, start_browser
from selenium.webdriver.common.keys import Keys

sys.path.insert(0, str(ROOT / "benches"))
from service import running  # noqa: E402

EVENT = "Labels that count as the event"


def trial(seed, n=1500):
    """The drug halves the odds of death above 60, and raises them below."""
    random = np.random.default_rng(seed)
    age, is_treated = random.integers(30, 95, n), random.random(n) < 0.5
    risk = 1 / (1 + np.exp(1 - is_treated * np.where(age > 60, -1.5, 1)))
    return pd.DataFrame(
        {
            "age": age,
            "sex": random.choice(["female", "male"], n),
            "weight": np.where(np.arange(n) < 20, -99, random.normal(80, 10, n).round()),
            "height": random.normal(1.7, 0.1, n).round(2),
            "group": np.where(is_treated, "Drug", "Placebo"),
            "died": np.where(random.random(n) < risk, "yes", "no"),
        }
    )


def upload(console, frame, path):
    frame.to_csv(path, index=False)
    console.press("Trials")
    console.control("Trial file").send_keys(str(path))
    console.press("Upload")
    console.see(path.name, "h1")


def prepare(console, folder):
    upload(console, trial(0), folder / "first.csv")
    console.see("More texts that mean missing", "p")
    console.checkpoint("uploaded")
    console.press("Recode a column's values")
    console.choose("Column to recode", "weight")
    console.type("Value 1", "-99")
    console.type("Value 1 becomes", "missing")
    console.checkpoint("recode")
    console.press("Recode")
    console.see("Recode weight: -99 to missing.", "li")
    console.press("Compute a difference or a ratio")
    for label, option in [("First value", "weight"), ("Operation", "divided by"), ("Second value", "height")]:
        console.choose(label, option)
    console.type("Name of the computed column", "build")
    console.checkpoint("compute")
    console.press("Compute")
    console.see("Compute build as weight ÷ height.", "li")
    console.press("Make a yes-or-no column, such as a composite outcome")
    console.type("Name of the yes-or-no column", "old")
    console.choose("If (case 1)", "age")
    console.type("At least (case 1)", "75")
    console.press("And a further condition")
    console.choose("If (case 1, condition 2)", "age")
    console.type("At most (case 1, condition 2)", "88")
    console.press("Add the yes-or-no column")
    console.see("Set old to 1 if age is at least 75 and at most 88.", "li")
    console.press("Keep only some rows")
    console.choose("Filter by", "age")
    console.type("age: at most", "90")
    console.checkpoint("range")
    console.press("Keep these rows")
    console.see(f"age is at most 90. That leaves {sum(trial(0).age <= 90)} rows", "li")


def fit(console):
    proposed = [console.chosen(label) for label in ("Treatment", "Control", "Outcome", "The outcome is", "Direction")]
    assert proposed == ["group", "Placebo", "died", "An event (yes or no)", "Choose…"]
    assert (console.ticked(EVENT), console.ticked("Covariates")) == (["yes"], [])
    console.choose("Direction", "Lower is better")
    for _ in range(2):
        console.find(f'//fieldset[legend = "{EVENT}"]//label[. = "yes"]/input').send_keys(Keys.SPACE)
    assert console.chosen("Direction") == "Choose…"
    console.choose("Direction", "Lower is better")
    for name in ("age", "sex", "weight"):
        console.tick(name)
    console.type("Name of the model", "The drug against death")
    console.press("Names and units")
    console.type("Who the trial's patients were", "Made-up adults of up to 90.")
    for label, name in [("Name of died", "death"), ("Name of age", "Age"), ("Unit of weight", "kg")]:
        console.find(f'//label[. = "{label}"]/input').send_keys(name)
    console.checkpoint("proposal")
    console.press("Fit")
    console.find("//iframe")
    console.browser.back()
    console.see("as you left it")
    assert (console.ticked("Covariates"), console.chosen("Direction")) == (["age", "sex", "weight"], "Lower is better")
    console.browser.forward()

    console.press("Refit, export or delete")
    console.checkpoint("manage")
    console.press("Fit again with changes")
    console.find('//fieldset[legend = "Covariates"]//label[. = "age"]/input').send_keys(Keys.SPACE)
    console.type("Name of the model", "Without age")
    console.press("Fit")
    console.see("Without age", "h1")


def compare(console):
    console.press("Models")
    console.choose("Sort by", "Gain, within each question")
    console.find('//tbody/tr[1]//a[starts-with(., "The drug against death")]')
    for name in ("The drug", "Without age"):
        console.type("Find a model", name)
        console.see("1 of 2 models")
        console.find("//tbody//input").send_keys(Keys.SPACE)
    console.press("Compare the two ticked")
    console.find('//tr[td[1] = "Covariates" and td[2] = "age, sex, weight" and td[3] = "sex, weight"]')
    console.see("They give different advice to")
    cells = console.find('//tr[td[1] = "Age, median"]').text.split()[-2:]
    assert float(cells[0]) > 60 > float(cells[1]) or float(cells[0]) < 60 < float(cells[1]), cells
    console.checkpoint("compare")


def open_model(console, name, tab):
    console.press("Models")
    console.see(name, "td//a").click()
    console.press(tab)


def validate_and_score(console, folder):
    upload(console, trial(1)[20:], folder / "second.csv")
    open_model(console, "The drug against death", "Validate")
    console.choose("The other trial", "second.csv")
    console.press("Validate the rule")
    console.see("Personalizing beats", "p")
    console.checkpoint("validate")

    console.press("Score a file")
    file = folder / "patients.csv"
    file.write_text("reference;age;sex;weight\nA-1;85;male;80\nA-2;35;female;70\nA-3;old;male;80\n")
    console.control("File of patients").send_keys(str(file))
    console.press("Score the file")
    console.see("Could not be scored", "td")
    console.checkpoint("score")
    answers = csv.DictReader(io.StringIO(console.download("Download the answers").decode("utf-8-sig")))
    assert "treatment" not in answers.fieldnames
    assert [(row["reference"], row["advice"]) for row in answers] == [("A-1", "Drug"), ("A-2", "Placebo"), ("A-3", "")]


def export_delete_and_import(console, folder):
    open_model(console, "Without age", "Refit, export or delete")
    (folder / "model.json").write_bytes(console.download("Export the model"))
    console.confirm("Delete the model")
    console.see("1 of 1 models")
    console.press("Import a model")
    console.control("Exported model").send_keys(str(folder / "model.json"))
    console.press("Import")
    console.see("Without age", "h1")
    console.press("Trials")
    console.press("second.csv")
    console.press("Download or delete this trial")
    assert console.download("Download the trial") == (folder / "second.csv").read_bytes()
    console.confirm("Delete the trial")
    console.see("first.csv", "a")
    assert "second.csv" not in console.browser.page_source


def publish(service, console):
    open_model(console, "The drug against death", "Set an alias")
    console.control("Alias").send_keys("death", Keys.ENTER)
    console.see("serves as: death")
    open_model(console, "Without age", "Set an alias")
    console.control("Alias").send_keys("death", Keys.ENTER)
    console.see("Take this alias from “The drug against death”", "label")
    assert service.call("GET", "models/death")["in_words"]["title"] == "The drug against death"
    open_model(console, "The drug against death", "Set an alias")
    console.press("Publish")
    console.type("Short name", "drug-or-not")
    console.choose("weight comes from", "A measurement or a laboratory result")
    console.type("weight: codes", "29463-7")
    console.type("weight: the trial's unit", "kilos")
    console.press("What rules out Drug")
    console.press("Add codes: Allergies that rule out Drug")
    console.type("Allergies that rule out Drug: codes", "29046, enalapril")
    console.press("Publish the service")
    console.see("This must be the trial's unit", "p")
    console.see("which is not a code of RxNorm", "p")
    console.checkpoint("publish", 422)
    console.type("Allergies that rule out Drug: codes", "29046, 3827")
    console.type("weight: the trial's unit", "kg")
    console.press("Publish the service")

    console.type("Age in years", "85")
    console.press("Preview the card")
    console.see("Give Drug", "b")
    console.checkpoint("sample")
    console.find('//label[starts-with(., "Cannot take Drug")]/input').send_keys(Keys.SPACE)
    console.press("Preview the card")
    console.find('//section/p/b[contains(., "Placebo")]')

    before = service.call("GET", "cds-services/drug-or-not")
    console.press("Change the service")
    assert console.control("Allergies that rule out Drug: codes").get_attribute("value") == "29046, 3827"
    console.type("From the age of", "30")
    console.press("Publish the changes")
    console.see("The last change: Set “applies to: min age” to 30.")
    after = service.call("GET", "cds-services/drug-or-not")
    assert (after["exclude"], after["covariates"]) == (before["exclude"], before["covariates"])
    assert after["applies_to"] == {"min_age": 30}


def administer(console):
    console.press("Admin")
    console.type("Name of the key", "Ward 4")
    console.press("Issue the key")
    key = console.find('//p[contains(., "only this once")]/code').text
    console.see("Ward 4", "td")
    console.checkpoint("keys")
    console.press("Audit trail")
    console.control("A patient's reference").send_keys("A-1", Keys.ENTER)
    console.confirm("Erase the reference")
    console.see("There are none.")
    console.checkpoint("trail")
    console.press("Health records")
    console.see("Its issuer", "label")
    console.checkpoint("records")
    console.press("Projects")
    console.control("Name of the project").send_keys("heart", Keys.ENTER)
    console.see("heart", "li")
    console.checkpoint("projects")
    return key


def treat(console, key):
    console.press("Sign out")
    console.control("API key").send_keys(key, Keys.ENTER)
    console.see("Made-up adults of up to 90.", "p")
    assert console.find("//header/nav").text == "Tools"
    console.checkpoint("tools")
    console.press("The drug against death")
    console.control("Age").send_keys("85", Keys.ENTER)
    console.see("Give Drug", "p")
    assert not console.see("The rule's score is", "p").is_displayed()
    console.checkpoint("tool")
    assert_prints_on_one_page(console)


def check_proposals(console):
    """What was known before treatment is never proposed as the arm or the outcome."""

    def proposal(*names, **labelled):
        columns = [{"name": name, "type": "numeric", "min": 1} for name in names]
        columns += [{"name": name, "type": "categorical", "levels": levels} for name, levels in labelled.items()]
        script = "return import('/console/fit/proposal.js').then(({propose}) => propose(arguments[0]))"
        found = console.browser.execute_script(script, columns)
        return found["treatment"].get("column"), found["outcome"].get("column")

    arms, flag = ["Drug", "Placebo"], ["no", "yes"]
    assert proposal("age_years", "years_smoked", arm=arms, died=flag) == ("arm", "died")
    assert proposal("age_years", "days_to_death", arm=arms, died=flag) == ("arm", "days_to_death")
    assert proposal("mrs90", blood_group=["A", "B"], got=arms, prior_stroke=flag) == ("got", None)

    words = re.search('CONTROL_WORDS: &str = (".*")', (ROOT / "crates/engine/src/trial/arms.rs").read_text())[1]
    assert words in (ROOT / "src/http/console/fit/proposal.js").read_text()


def check_every_message(console):
    """Each message in the source that names a part of the API, as the console would word it."""
    sources = [*ROOT.glob("crates/*/src/**/*.rs"), *ROOT.glob("src/http/routes/**/*.rs")]
    literals = (
        text for file in sources for text in re.findall(r'"((?:\\.|[^"\\\n])* (?:\\.|[^"\\\n])*\.)"', file.read_text())
    )
    filled = (re.sub(r"(?<!\{)\{[\w:.?]*\}", "5", text) for text in literals)
    messages = [
        own for text in filled if JARGON.search(own := text.replace('\\"', '"').replace("{{", "{").replace("}}", "}"))
    ]
    assert len(messages) > 40
    script = "return import('/console/wording.js').then(({plain}) => arguments[0].map(plain))"
    assert not (left := [text for text in console.browser.execute_script(script, messages) if JARGON.search(text)]), (
        left
    )


with running() as owlrx, tempfile.TemporaryDirectory() as name, start_browser() as browser:
    page, files = Console(browser), Path(name)
    browser.get(f"{owlrx.url}/#key={owlrx.key}")
    check_every_message(page)
    check_proposals(page)
    prepare(page, files)
    fit(page)
    compare(page)
    validate_and_score(page, files)
    export_delete_and_import(page, files)
    publish(owlrx, page)
    treat(page, administer(page))
    (files / "report.html").write_bytes(owlrx.send("GET", "models/death/report").content)
    browser.get((files / "report.html").as_uri())
    assert not (faults := page.faults_of_access()), faults

print("The whole job can be done in the console.")
