"""Installs the clients outside the checkout, and runs their tests, the manual's examples and two generated clients."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT / "benches"))
from service import running  # noqa: E402

TOOLS = Path(sys.executable).parent


def run(*command):
    result = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert result.returncode == 0, result.stdout
    return result.stdout


def example(language):
    return (ROOT / "docs/clients.md").read_text().split(f"```{language}\n")[1].split("```")[0]


def python():
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", ".", ROOT / "clients/python")
    print(run(sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", ROOT / "clients/python/tests"))
    assert "new" in run(sys.executable, "-c", example("python"))


def r():
    run("R", "CMD", "build", ROOT / "clients/r")
    checked = run("R", "CMD", "check", "--no-manual", *Path().glob("owlrx_*.tar.gz"))
    assert "Status: OK" in checked, checked
    Path("example.R").write_text('.libPaths(c("owlrx.Rcheck", .libPaths()))\n' + example("r"))
    assert "Personalizing beats" in run("Rscript", "example.R")


def generated():
    document = ROOT / "openapi/openapi.json"
    log = run("openapi-python-client", "generate", "--path", document, "--meta", "none", "--output-path", "by_httpx")
    # It has no form for a body of text, and the same routes take bytes.
    assert log.count("WARNING") == log.count("Unsupported content type text/csv") and "Unable" not in log, log
    only_code = "apiTests=false,modelTests=false,apiDocs=false,modelDocs=false"
    options = ["--package-name", "by_urllib", "--global-property", only_code]
    run("openapi-generator-cli", "generate", "-i", document, "-g", "python", "-o", "made", *options)
    shutil.move("made/by_urllib", ".")
    run(sys.executable, shutil.copy(ROOT / "tests/clients/generated.py", "."))


with running() as service, tempfile.TemporaryDirectory() as folder:
    os.environ |= {"OWLRX_URL": service.url, "OWLRX_KEY": service.key, "no_proxy": "127.0.0.1"}
    os.environ["PATH"] = f"{TOOLS}{os.pathsep}{os.environ['PATH']}"
    os.chdir(folder)
    shutil.copy(ROOT / "tests/reference/trial.csv", folder)
    for part in (python, r, generated):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
print("The clients work.")
