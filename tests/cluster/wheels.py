"""A package source that needs no network and hardly any time.

Each package of this environment becomes a wheel with its real metadata and commands, but with a
pointer to the installed code in place of a copy. So pip still resolves the project's requirements.
"""

import importlib.metadata
import shutil
import sysconfig
import zipfile
from pathlib import Path

import virtualenv
from packaging.utils import canonicalize_name


def write_wheels(folder, packages):
    """`packages` is where the hosts see this environment's code."""
    folder.mkdir()
    for package in importlib.metadata.distributions(path=[sysconfig.get_path("purelib")]):
        if package.name not in ("tourtune", "pip", "setuptools"):
            _write_wheel(folder, package, packages)
    # Building the project takes a real, recent setuptools. virtualenv, which Ray requires, carries one.
    for wheel in Path(virtualenv.__file__).parent.rglob("setuptools-*.whl"):
        shutil.copy(wheel, folder)


def _write_wheel(folder, package, packages):
    stem = f"{canonicalize_name(package.name).replace('-', '_')}-{package.version}"
    files = {
        f"{stem}.pth": f"{packages}\n",
        f"{stem}.dist-info/METADATA": package.read_text("METADATA"),
        f"{stem}.dist-info/entry_points.txt": package.read_text("entry_points.txt") or "",
        f"{stem}.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{stem}.dist-info/RECORD": "",
    }
    with zipfile.ZipFile(folder / f"{stem}-py3-none-any.whl", "w") as wheel:
        for name, text in files.items():
            wheel.writestr(name, text)
