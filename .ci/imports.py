"""Fails if source files import each other in a circle, or a module imports one that comes after it."""

import re
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

ORDER = (
    "invalid warning json table numeric theory trial rule learn evaluate model fit "
    "library report cds reproduce store jobs http cli"
)
MOST_FILES = 20
SOURCE = Path(__file__).parents[1] / "src"
# Strings, comments and inline tests.
NOT_CODE = r"""(?<!')"(?:\\.|[^"\\])*"|//.*|#\[cfg\(test\)\]\nmod tests \{(?s:.*?)\n\}"""
SERVER_CRATES = r"\b(tokio|axum|sqlx)::"
Module = tuple[str, ...]


def module_of(file: Path) -> Module:
    return tuple(part for part in file.relative_to(SOURCE).with_suffix("").parts if part != "mod")


TEXTS = {
    module_of(file): re.sub(NOT_CODE, "", file.read_text())
    for file in SOURCE.rglob("*.rs")
    if file.stem not in ("lib", "main", "tests", "testing")
}


def paths(text: str) -> list[str]:
    """Every path in the text, with `a::{b, c}` spelt out."""
    while group := re.search(r"\b((?:\w+::)+)\{([^{}]*)\}", text):
        text = text.replace(group[0], ", ".join(group[1] + name for name in re.findall(r"[\w:]+", group[2])))
    return re.findall(r"(?<![\w:])\w+(?:::\w+)+", text)


def defining_module(path: str, here: Module) -> Module | None:
    parts = tuple(path.split("::"))
    if parts[0] not in ("crate", "super") and (*here, parts[0]) not in TEXTS:
        return None
    full: Module = here
    for part in parts:
        full = {"crate": (), "super": full[:-1]}.get(part, (*full, part))
    length = max(length for length in range(len(full) + 1) if length == 0 or full[:length] in TEXTS)
    module, rest = full[:length], full[length:]
    exported = paths(" ".join(re.findall(r"pub use ([^;]*);", TEXTS.get(module, ""))))
    for export in exported:
        if rest and export.endswith(f"::{rest[0]}"):
            return defining_module(export, module)
    # What lib.rs itself exports comes from there.
    return module or ("library",)


def faults() -> list[str]:
    imports = {
        module: {other for path in paths(text) if (other := defining_module(path, module))} - {module}
        for module, text in TEXTS.items()
    }
    place = ORDER.split().index
    found = [
        f"{'/'.join(module)} imports {'/'.join(other)}, which comes after it"
        for module, others in imports.items()
        for other in others
        if place(other[0]) > place(module[0])
    ]
    below_store = [module for module in TEXTS if place(module[0]) < place("store")]
    found += [
        f"{'/'.join(each)} uses a server's crate" for each in below_store if re.search(SERVER_CRATES, TEXTS[each])
    ]
    folders = {file.parent for file in SOURCE.rglob("*.rs")}
    found += [f"{each} has over {MOST_FILES} files" for each in folders if len(list(each.glob("*.rs"))) > MOST_FILES]
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        found.append("A circle of imports: " + " <- ".join("/".join(module) for module in error.args[1]))
    return found


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or 0)
