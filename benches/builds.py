"""How long a newcomer and a developer wait, in fresh clones of this commit and of an earlier one."""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

from service import print_table

ROOT = Path(__file__).parents[1]
# What is edited: the file, a text in it and its replacement, and the command that then gives the result.
EDITS = {
    "An estimator's edit, to its own tests' result": (
        "crates/engine/src/evaluate/effects.rs",
        ("const NO_EVENT: f64 = 0.25;", "const NO_EVENT: f64 = 0.26;"),
        ["cargo", "test", "--test", "statistics", "effects::"],
    ),
    "A route's edit, to a new binary": (
        "src/http/routes/models.rs",
        ("Move or delete that first.", "Move or delete it first."),
        ["cargo", "build"],
    ),
}


def clone(commit: str, folder: Path) -> Path:
    """With its crates downloaded, so that the network is not timed."""
    subprocess.run(["git", "clone", "--quiet", ROOT, folder], check=True)
    for command in (["git", "checkout", "--quiet", commit], ["cargo", "fetch", "--quiet", "--locked"]):
        subprocess.run(command, cwd=folder, check=True)
    return folder


def command_seconds(command: list[str], folder: Path) -> float:
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True)
    return time.perf_counter() - start


def demo_seconds(folder: Path) -> float:
    """Until it prints the link to the console."""
    start = time.perf_counter()
    command = ["scripts/demo", "--listen", "127.0.0.1:0", "--data-dir", f"{folder}-data"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as demo:
        has_link = any("#key=" in line for line in demo.stdout or [])
        elapsed = time.perf_counter() - start
        demo.terminate()
    if not has_link:
        raise RuntimeError("the demo ended without a link")
    return elapsed


def edit_rows(folder: Path) -> list[list[str]]:
    rows = []
    for work, (name, (old, new), command) in EDITS.items():
        file = folder / name
        if old not in (text := file.read_text()):
            raise RuntimeError(f"{name} has changed: choose another edit")
        subprocess.run(["cargo", "build"], cwd=folder, check=True)
        file.write_text(text.replace(old, new))
        rows.append([work, f"{command_seconds(command, folder):.0f} s", "", ""])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", help="the commit to compare with")
    earlier = parser.parse_args().earlier
    with tempfile.TemporaryDirectory() as temporary:
        # Under root, Postgres runs as another user, who must reach its folder.
        Path(temporary).chmod(0o755)
        folders = [clone("HEAD", Path(temporary, "own")), clone(earlier, Path(temporary, "earlier"))]
        times = [(demo_seconds(folder), command_seconds(["scripts/test"], folder)) for folder in folders]
        works = ["A cold `scripts/demo`", "`scripts/test` after it"]
        rows = [
            [work, f"{own:.0f} s", f"{theirs:.0f} s", f"{own / theirs:.0%}"]
            for work, own, theirs in zip(works, *times, strict=True)
        ]
        print_table(["Work", "This commit", earlier, "Ratio"], rows + edit_rows(folders[0]))


if __name__ == "__main__":
    main()
