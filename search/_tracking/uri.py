"""Where MLflow's store is."""

import os
import sys
import urllib.parse
from pathlib import Path

from solvers import InputError

_DEFAULT_STORE = "mlflow.db"


def resolve_uri(given: str | None) -> str:
    """Return the tracking URI with any SQLite path made absolute."""
    caller = sys.modules.get("mlflow")
    if not given and caller is not None and caller.is_tracking_uri_set():
        given = caller.get_tracking_uri()
    uri = given or os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{_DEFAULT_STORE}"
    if store := sqlite_path(uri):
        if store.name == ":memory:" or store.is_dir():
            raise InputError(f"The tracking URI {uri} must name a file, such as sqlite:///mlflow.db.")
        query = uri.partition("?")[2]
        return f"sqlite:///{store.absolute()}{'?' if query else ''}{query}"
    scheme = uri.partition(":")[0].lower() if ":" in uri else ""
    if uri != "databricks" and (scheme in ("", "file", "sqlite") or "://" not in uri) and scheme != "arn":
        raise InputError(
            f"MLflow cannot use the tracking URI {uri!r}. Give sqlite:///FILE or http://HOST:PORT."
        )
    return uri


def sqlite_path(uri: str) -> Path | None:
    return Path(uri.removeprefix("sqlite:///").partition("?")[0]) if uri.startswith("sqlite:///") else None


def without_password(uri: str) -> str:
    """Return the URI as it may be stored and shown."""
    parts = urllib.parse.urlsplit(uri)
    return uri.replace(f":{parts.password}@", "@", 1) if parts.password else uri
