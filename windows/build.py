"""Builds the portable folder for Windows as a ZIP file, on any system that has micromamba.

    python windows/build.py marcisil-windows.zip

It holds Windows' Python from conda-forge, marcisil with its page, every licence text, and two
launchers. With `--for-tests FOLDER` it makes only a Python that has the tests' packages.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
PYTHON = "3.11"
# A larger archive means that a dependency has brought along something unneeded.
MOST_BYTES = 60_000_000
# pip judges a dependency's conditions by the system that it runs on, so these are named here.
WINDOWS_ONLY = ["colorama"]
# What no part of marcisil loads: compilers' files, Tk, installers, tests and country names.
UNUSED = """
include libs Tools Scripts etc share conda-meta Library/include Library/lib Library/share
Library/cmake Library/ssl Library/man Library/bin/api-ms-* Library/bin/ucrtbase.dll
Library/bin/*.exe Library/bin/tcl* Library/bin/tk* DLLs/_tkinter* DLLs/_test* Lib/test Lib/idlelib
Lib/tkinter Lib/turtledemo Lib/ensurepip Lib/lib2to3 Lib/venv Lib/distutils Lib/site-packages/bin
Lib/site-packages/numpy/**/tests Lib/site-packages/*.dist-info/direct_url.json
Lib/site-packages/pycountry/locales/[a-qs-z]* **/*.pdb **/*.pyi **/__pycache__
""".split()


def remove(folder: Path, patterns: list[str]) -> None:
    """Deletes the files and folders that match."""
    paths: list[Path] = []
    for pattern in patterns:
        paths += folder.glob(pattern)
    for path in paths:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def make_python(folder: Path, requirements: list[str]) -> None:
    """Puts Windows' Python into a folder, with the wheels of those packages."""
    create = "micromamba create -q -y --always-copy --platform win-64 --override-channels"
    subprocess.run(
        [*create.split(), "-c", "conda-forge", "-p", folder, f"python={PYTHON}"], check=True
    )
    # pip comes along, laid out for the system that builds. `lib` would hide `Lib` under Wine.
    if "lib" in [path.name for path in folder.iterdir()]:
        remove(folder, ["lib", "bin"])
    pip = f"-m pip install -q --no-compile --platform win_amd64 --python-version {PYTHON}"
    target = ["--only-binary=:all:", "--target", folder / "Lib" / "site-packages"]
    subprocess.run(
        [sys.executable, *pip.split(), *target, *requirements, *WINDOWS_ONLY], check=True
    )


def gather_licences(python: Path, into: Path) -> None:
    """Copies the licence texts of Python, its libraries and each wheel."""
    for record in python.glob("conda-meta/*.json"):
        package = json.loads(record.read_text("utf-8"))
        texts = Path(package["extracted_package_dir"], "info", "licenses")
        if texts.is_dir() and package["subdir"] != "noarch":
            shutil.copytree(texts, into / f"{package['name']}-{package['version']}")
    for wheel in python.glob("Lib/site-packages/*.dist-info"):
        folder = into / wheel.stem
        folder.mkdir(parents=True)
        licences = [*wheel.rglob("*LICEN[CS]E*"), *wheel.rglob("COPYING*"), *wheel.rglob("NOTICE*")]
        # A wheel without a text of its own names its licence in its metadata.
        for text in filter(Path.is_file, licences or [wheel / "METADATA"]):
            shutil.copy(text, folder / "-".join(text.relative_to(wheel).parts[-3:]))


def build(archive: Path, scratch: Path) -> None:
    """Writes the ZIP file, and fails if it is too large."""
    folder = scratch / "marcisil"
    wheels = scratch / "wheels"
    pip_wheel = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", wheels, HERE.parent]
    subprocess.run(pip_wheel, check=True)
    make_python(folder / "python", [f"{next(wheels.glob('*.whl'))}[web]"])
    gather_licences(folder / "python", folder / "licences")
    remove(folder / "python", UNUSED)
    # conda keeps OpenSSL and the like in a folder that only its own shell puts on the PATH.
    for library in folder.glob("python/Library/bin/*.dll"):
        library.replace(folder / "python" / library.name)
    for launcher in HERE.glob("*.cmd"):
        (folder / launcher.name).write_text(launcher.read_text("ascii"), "ascii", newline="\r\n")
    shutil.copytree(HERE.parent / "sample_records", folder / "sample_records")
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packed:
        for path in filter(Path.is_file, sorted(folder.rglob("*"))):
            packed.write(path, path.relative_to(scratch))
    print(f"{archive}: {archive.stat().st_size / 1e6:.1f} MB")
    if archive.stat().st_size > MOST_BYTES:
        sys.exit(f"That is over the limit of {MOST_BYTES // 10**6} MB.")


def main() -> None:
    """Reads the command line, and builds."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", type=Path)
    parser.add_argument("--for-tests", action="store_true")
    asked = parser.parse_args()
    if asked.for_tests:
        project = tomllib.loads((HERE.parent / "pyproject.toml").read_text("utf-8"))["project"]
        extras = project["optional-dependencies"]
        needed = [*project["dependencies"], *extras["web"], *extras["test"]]
        make_python(asked.target.resolve(), [n for n in needed if not n.startswith("marcisil")])
        return
    with tempfile.TemporaryDirectory() as scratch:
        build(asked.target, Path(scratch))


if __name__ == "__main__":
    main()
