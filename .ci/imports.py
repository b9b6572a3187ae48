"""Fails if source files import each other in a circle, or a module imports one that comes after it."""

import re
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
# Cargo keeps the crates in order. These are the modules of those that have one.
ORDERS = {
    ROOT / "src": "library reproduce store jobs http cli",
    ROOT / "crates/engine/src": "theory trial rule learn evaluate model fit",
}
MOST_FILES = 20
# Strings, comments and inline tests.
NOT_CODE = r"""(?<!')"(?:\\.|[^"\\])*"|//.*|#\[cfg\(test\)\]\nmod tests \{(?s:.*?)\n\}"""
SERVER_CRATES = r"\b(tokio|axum|sqlx)::"
SERVER_MODULES = ("store", "jobs", "http", "cli")
Module = tuple[str, ...]


def read(source: Path) -> dict[Module, str]:
    def module_of(file: Path) -> Module:
        return tuple(part for part in file.relative_to(source).with_suffix("").parts if part not in ("mod", "lib"))

    files = [file for file in source.rglob("*.rs") if file.stem not in ("main", "tests", "testing")]
    return {module_of(file): re.sub(NOT_CODE, "", file.read_text()) for file in files}


def paths(text: str) -> list[str]:
    """Every path in the text, with `a::{b, c}` spelt out."""
    while group := re.search(r"\b((?:\w+::)+)\{([^{}]*)\}", text):
        text = text.replace(group[0], ", ".join(group[1] + name for name in re.findall(r"[\w:]+", group[2])))
    return re.findall(r"(?<![\w:])\w+(?:::\w+)+", text)


def defining_module(path: str, here: Module, texts: dict[Module, str]) -> Module | None:
    parts = tuple(path.split("::"))
    if parts[0] not in ("crate", "super") and (*here, parts[0]) not in texts:
        return None
    full: Module = here
    for part in parts:
        full = {"crate": (), "super": full[:-1]}.get(part, (*full, part))
    length = max(length for length in range(len(full) + 1) if full[:length] in texts)
    module, rest = full[:length], full[length:]
    for export in paths(" ".join(re.findall(r"pub use ([^;]*);", texts[module]))):
        if rest and export.endswith(f"::{rest[0]}"):
            return defining_module(export, module, texts)
    return module


def faults(source: Path) -> list[str]:
    texts = read(source)
    imports = {
        module: {other for path in paths(text) if (other := defining_module(path, module, texts))} - {module}
        for module, text in texts.items()
        if module
    }
    order = ORDERS.get(source, "").split()
    found = [
        f"{'/'.join(module)} imports {'/'.join(other)}, which comes after it"
        for module, others in imports.items()
        for other in others
        if order and order.index(other[0]) > order.index(module[0])
    ]
    serverless = [module for module in imports if module[0] not in SERVER_MODULES]
    found += [f"{'/'.join(each)} uses a server's crate" for each in serverless if re.search(SERVER_CRATES, texts[each])]
    if source == ROOT / "src":
        tested = [file for file in source.rglob("*.rs") if "#[cfg(test)]" in file.read_text()]
        found += [f"{each} has unit tests, which the root does not run" for each in tested]
    folders = {file.parent for file in source.rglob("*.rs")}
    found += [f"{each} has over {MOST_FILES} files" for each in folders if len(list(each.glob("*.rs"))) > MOST_FILES]
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        found.append("A circle of imports: " + " <- ".join("/".join(module) for module in error.args[1]))
    return found


if __name__ == "__main__":
    sources = [ROOT / "src", *ROOT.glob("crates/*/src")]
    sys.exit("\n".join(fault for source in sources for fault in faults(source)) or 0)
