"""Builds the wheel, the source distribution and the binary's archive into TARGET/dist."""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path

from third_party import licence_notices

ROOT = Path(__file__).parents[2]
NOTICES = "THIRD-PARTY-LICENSES.txt"
PROGRAM = "csvol.exe" if sys.platform == "win32" else "csvol"

# The file that each shell looks for.
COMPLETIONS = {
    "bash": "csvol.bash",
    "elvish": "csvol.elv",
    "fish": "csvol.fish",
    "powershell": "_csvol.ps1",
    "zsh": "_csvol",
}


def maturin(*arguments: str | Path) -> None:
    # maturin looks for zig in the Python on the PATH.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [sys.executable, "-m", "maturin", *arguments]
    subprocess.run(command, cwd=ROOT, env=os.environ | {"PATH": path}, check=True)


def build(folder: str, out: Path, *arguments: str) -> None:
    """Builds a package into a wheel. On Linux, maturin checks that it needs only glibc 2.17."""
    portable = ["--zig", "--compatibility=manylinux2014"] if sys.platform == "linux" else []
    manifest = f"--manifest-path={folder}/Cargo.toml"
    maturin(
        "build", "--release", "--locked", "--strip", manifest, "--out", out, *portable, *arguments
    )


def system_unwinder() -> list[str]:
    """Arguments that link the system's unwinder, in place of the one that zig would build in.

    Python ends a daemon thread by having the system's unwind it. A second one then crashes.
    """
    if sys.platform != "linux":
        return []
    library = subprocess.check_output(["cc", "-print-file-name=libgcc_s.so.1"], text=True)
    return ["--", f"-Clink-arg={Path(library.strip()).resolve()}"]


def build_wheel(out: Path, notices: str) -> None:
    included = ROOT / "python/csvol" / NOTICES
    included.write_text(notices, encoding="utf-8")
    try:
        build("python", out, *system_unwinder())
    finally:
        included.unlink()


def build_program(folder: Path) -> Path:
    """Goes through maturin too, to share the wheel's linker, checks and compiled crates."""
    with tempfile.TemporaryDirectory() as scratch:
        build("cli", Path(scratch), "--bindings=bin")
        (wheel,) = Path(scratch).glob("*.whl")
        with zipfile.ZipFile(wheel) as archive:
            (name,) = (name for name in archive.namelist() if name.endswith(f"/{PROGRAM}"))
            program = folder / PROGRAM
            program.write_bytes(archive.read(name))
    program.chmod(0o755)
    return program


def build_archive(out: Path, name: str, notices: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / name
        (folder / "completions").mkdir(parents=True)
        program = build_program(folder)
        for shell, file in COMPLETIONS.items():
            script = subprocess.check_output([program, "completions", shell])
            (folder / "completions" / file).write_bytes(script)
        for file in ["README.md", "CONTRIBUTING.md", "LICENSE-APACHE", "LICENSE-MIT"]:
            shutil.copy(ROOT / file, folder)
        shutil.copytree(ROOT / "docs", folder / "docs")
        (folder / NOTICES).write_text(notices, encoding="utf-8")
        kind = "zip" if sys.platform == "win32" else "gztar"
        shutil.make_archive(str(out / name), kind, root_dir=scratch, base_dir=name)


def main(target: Path) -> None:
    out = target / "dist"
    shutil.rmtree(out, ignore_errors=True)
    out.mkdir(parents=True)
    workspace = tomllib.loads((ROOT / "Cargo.toml").read_text(encoding="utf-8"))["workspace"]
    host = subprocess.check_output(["rustc", "--print", "host-tuple"], text=True).strip()

    maturin("sdist", "--manifest-path=python/Cargo.toml", "--out", out)
    build_wheel(out, licence_notices("csvol-python", host))
    name = f"csvol-{workspace['package']['version']}-{host}"
    build_archive(out, name, licence_notices("csvol", host))
    for package in sorted(out.iterdir()):
        print(f"{package} ({package.stat().st_size / 2**20:.1f} MiB)")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
