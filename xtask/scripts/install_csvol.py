"""Installs the Python package with the extension that cargo has already built.

`pip install ./python` would compile every crate a second time.
"""

import shutil
import sys
import sysconfig
import tomllib
from pathlib import Path


def main(extension: Path) -> None:
    source = Path(__file__).parents[2] / "python"
    site = Path(sysconfig.get_path("platlib"))
    package = site / "csvol"
    shutil.rmtree(package, ignore_errors=True)
    shutil.copytree(source / "csvol", package, ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    shutil.copy(extension, package / ("_native.pyd" if sys.platform == "win32" else "_native.so"))
    shutil.copytree(source / "_csvol_command", site / "_csvol_command", dirs_exist_ok=True)

    project = tomllib.loads((source / "pyproject.toml").read_text())["project"]
    lines = []
    for group, entries in project["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {value}" for name, value in entries.items())]
    record = site / "csvol-0.dist-info"
    record.mkdir(exist_ok=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: csvol\nVersion: 0\n")
    (record / "entry_points.txt").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
