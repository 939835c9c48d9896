"""The licences of the crates that are compiled into a package."""

import json
import os
import re
import subprocess
from collections import defaultdict
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
RULE = "=" * 100

# OFL and UFL are the licences of the viewer's fonts.
LICENCE_NAME = re.compile(r"licen[cs]e|^copying|^copyright|^notice|^[ou]fl\.txt$", re.IGNORECASE)
CODE_ENDINGS = {".rs", ".py", ".sh", ".toml", ".json", ".yml", ".hbs"}

HEADING = """\
csvol is built with Rust's standard library (MIT OR Apache-2.0) and the crates below. Their source
is published under these names and versions. Where a crate offers a choice, all its licences are
shown. A crate that ships no licence file is under the standard text of the one that it names.
"""


def cargo(*arguments: str) -> str:
    command = [os.environ.get("CARGO", "cargo"), *arguments, "--locked"]
    return subprocess.check_output(command, cwd=ROOT, encoding="utf-8")


def crates_in(package: str, target: str) -> list[dict[str, Any]]:
    """The metadata of every outside crate that `package` links on `target`."""
    options = ["--edges=normal,no-proc-macro", "--prefix=none", f"--target={target}"]
    tree = cargo("tree", f"--package={package}", *options)
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    metadata = json.loads(cargo("metadata", "--format-version=1", f"--filter-platform={target}"))
    outside = (crate for crate in metadata["packages"] if crate["source"])
    return [crate for crate in outside if (crate["name"], f"v{crate['version']}") in linked]


def licence_files(crate: dict[str, Any]) -> list[Path]:
    folder = Path(crate["manifest_path"]).parent
    return sorted(
        file
        for file in folder.rglob("*")
        if file.is_file()
        and file.suffix not in CODE_ENDINGS
        and (LICENCE_NAME.search(file.name) or file.match("fonts/*.txt"))
    )


def licence_notices(package: str, target: str) -> str:
    """A list of the crates, then each licence text once, under the crates that have it."""
    listing = []
    crates_by_text = defaultdict(list)
    for crate in crates_in(package, target):
        name = f"{crate['name']} {crate['version']}"
        files = licence_files(crate)
        if not crate["license"] and not files:
            raise SystemExit(f"error: {name} states no licence")
        authors = f", by {', '.join(crate['authors'])}" if crate["authors"] and not files else ""
        listing.append(f"{name}: {crate['license'] or 'see below'}{authors}")
        for file in files:
            crates_by_text[file.read_text(encoding="utf-8", errors="replace").strip()].append(name)
    texts = (
        "\n".join([RULE, *dict.fromkeys(names), RULE, "", text, ""])
        for text, names in crates_by_text.items()
    )
    return "\n".join([HEADING, *listing, "", *texts])
