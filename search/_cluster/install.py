"""Install tourtune on a host of a cluster. The set-up commands of cluster.yaml run this file.

It runs under whatever `python3` the host has, from 3.8 on, so it imports only the standard library.
The head chooses the version of Python, and the workers follow it.
"""

from __future__ import annotations

import argparse
import hashlib
import os
import shlex
import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path

_ROOT = Path(__file__).absolute().parents[2]
_VENV = _ROOT / ".venv"
# It lies among the files that Ray copies from the head to each worker.
_CHOICE = Path(__file__).with_name("python-version")
_PYTHONS = ("3.11", "3.12", "3.13")
_UV_INSTALLER = "https://astral.sh/uv/install.sh"

# For Ray's own processes, and for all that `ray exec` and `ray attach` start.
_SETTINGS = {
    "PATH": f'{shlex.quote(str(_VENV / "bin"))}:"$PATH"',
    "RAY_ADDRESS": "auto",
    "RAY_DEFAULT_PYTHON_VERSION_MATCH_LEVEL": "minor",
    # `ray start` reports once even when told not to, so the report gets a closed local port.
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    # Without these, a node that goes silent holds its tasks for six minutes.
    "RAY_grpc_client_keepalive_time_ms": "10000",
    "RAY_grpc_client_keepalive_timeout_ms": "20000",
    "RAY_worker_niceness": "0",
    # One store for all studies: a job's own folder is temporary.
    "MLFLOW_TRACKING_URI": '"${MLFLOW_TRACKING_URI:-sqlite:///$HOME/mlflow.db}"',
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
}


def main() -> None:
    """Install tourtune and set up the shell. On the head, first choose the version of Python."""
    parser = argparse.ArgumentParser(description="Install tourtune on this host of a cluster.")
    parser.add_argument("role", choices=["head", "worker"])
    parser.add_argument("--python", choices=_PYTHONS, help="the head's version (by default, one that it has)")
    parser.add_argument("--extras", default="", help="what else to install, such as highs,scip")
    options = parser.parse_args()
    if _ROOT.name != "tourtune-cluster":
        parser.error(f"this is for `ray up`: here it could replace {_VENV}. In a checkout, run make.")
    if options.role == "head":
        _CHOICE.write_text(options.python or _choose_python())
    try:
        _install(_CHOICE.read_text(), options.extras)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"Cannot install tourtune in {_ROOT}: {error}")
    _set_up_shell()


def _choose_python() -> str:
    """Prefer the version of the host's `python3`, which its workers are likely to have too."""
    usual = _version_of(_host_program("python3") or "python3", "sys")
    return usual if usual in _PYTHONS else next(filter(_find_python, _PYTHONS), _PYTHONS[0])


def _install(version: str, extras: str) -> None:
    """Do nothing if nothing has changed, so that hosts which share a home do not disturb each other."""
    requirements = b"".join((_ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    wanted, stamp = hashlib.sha256(requirements + extras.encode()).hexdigest(), _VENV / "installed"
    python = str(_VENV / "bin" / "python")
    if _version_of(python, "pip") != version:
        shutil.rmtree(_VENV, ignore_errors=True)
        _make_environment(version)
    if not stamp.exists() or stamp.read_text() != wanted:
        pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        package = f".[{extras}]" if extras else "."
        subprocess.run([*pip, "-c", "constraints.txt", "-e", package], cwd=_ROOT, check=True)
        stamp.write_text(wanted)


def _make_environment(version: str) -> None:
    if python := _find_python(version):
        subprocess.run([python, "-m", "venv", str(_VENV)], check=True)
        return
    print(f"This host has no Python {version} with the venv module, so uv will provide it.", flush=True)
    try:
        subprocess.run([_uv(), "venv", "--seed", "--python", version, str(_VENV)], cwd=_ROOT, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"Cannot get Python {version}: {error}\nInstall python{version}-venv or uv on this host.")


def _uv() -> str:
    folder = _ROOT / "uv"
    if found := shutil.which("uv") or shutil.which("uv", path=folder):
        return found
    request = urllib.request.Request(_UV_INSTALLER, headers={"User-Agent": "tourtune"})
    with urllib.request.urlopen(request, timeout=60) as reply:
        script = reply.read()
    subprocess.run(["sh"], input=script, env={**os.environ, "UV_UNMANAGED_INSTALL": str(folder)}, check=True)
    return str(folder / "uv")


def _find_python(version: str) -> str | None:
    """Debian and Ubuntu ship Python without `ensurepip`, which `venv` needs."""
    for python in map(_host_program, ("python3", f"python{version}")):
        if python and _version_of(python, "ensurepip") == version:
            return python
    return None


def _host_program(name: str) -> str | None:
    """After a first installation, our own environment is first on the path."""
    outside = [folder for folder in os.get_exec_path() if Path(folder) != _VENV / "bin"]
    return shutil.which(name, path=os.pathsep.join(outside))


def _version_of(python: str, needed: str) -> str | None:
    """Return a version such as 3.11, or None if that Python does not run or lacks the needed module."""
    code = f"import sys, {needed}; print(*sys.version_info[:2], sep='.')"
    try:
        return subprocess.run([python, "-c", code], capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def _set_up_shell() -> None:
    """Ray's commands, among them the `ray stop` of `ray down`, find programs only through ~/.bashrc."""
    settings, bashrc = _ROOT / "env.sh", Path.home() / ".bashrc"
    settings.write_text("".join(f"export {name}={value}\n" for name, value in _SETTINGS.items()))
    line = "[ ! -f {0} ] || . {0}".format(shlex.quote(str(settings)))
    if not bashrc.exists() or os.fsencode(line) not in bashrc.read_bytes():
        with bashrc.open("a") as file:
            file.write(f"\n{line}\n")


if __name__ == "__main__":
    main()
