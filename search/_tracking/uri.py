"""Where MLflow's store is.

A database's URI is read as SQLAlchemy reads it, and its secrets are never kept.
"""

import os
import re
import sys
import urllib.parse
from pathlib import Path

from solvers import InputError

_DEFAULT_STORE = "mlflow.db"
_SQLITE = re.compile(r"sqlite(\+\w+)?:///")
_SECRET_KEY = r"[\w.-]*(?:pass|pwd|secret|token|odbc_connect)[\w.-]*"
# A value goes on to the next key, since a password may hold an ampersand.
_IN_QUERY = re.compile(rf"(?<=[?&;]){_SECRET_KEY}=(?P<secret>.*?)(?:&(?=\w+=)|$)", re.IGNORECASE | re.DOTALL)
# SQLAlchemy ends a password at the first @. What follows a second one was meant as part of it too.
_BEFORE_HOST = re.compile(r"^(?:[\w+]+://)?[^:/]*(?P<gone>:(?!//)(?P<secret>.*))@", re.DOTALL)
_PLAIN_SERVER = re.compile(r"https?://(\[[^]]*\]|[^:/@]*)(:\d+)?([/?]|$)")


def resolve_uri(given: str | None) -> str:
    """Return the tracking URI with any SQLite path made absolute."""
    caller = sys.modules.get("mlflow")
    if not given and caller is not None and caller.is_tracking_uri_set():
        given = caller.get_tracking_uri()
    uri = given or os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{_DEFAULT_STORE}"
    shown = without_password(uri)
    scheme = uri.partition(":")[0].lower() if ":" in uri else ""
    if store := sqlite_path(uri):
        if store.name == ":memory:" or store.is_dir():
            raise InputError(f"The tracking URI {shown} must name a file, such as sqlite:///mlflow.db.")
        return sqlite_uri(store.absolute()) + "".join(uri.partition("?")[1:])
    if uri != "databricks" and (scheme in ("", "file", "sqlite") or "://" not in uri) and scheme != "arn":
        raise InputError(
            f"MLflow cannot use the tracking URI {shown!r}. Give sqlite:///FILE or http://HOST:PORT."
        )
    if not _is_readable(uri, scheme):
        raise InputError(
            f"The tracking URI {shown} cannot be read. Check its port, and in a password write @ as %40 "
            "(for a server, also / as %2F, # as %23, ? as %3F and [ as %5B)."
        )
    return uri


def sqlite_path(uri: str) -> Path | None:
    """Return the file that an SQLite URI names, or None for any other URI."""
    if not (scheme := _SQLITE.match(uri)):
        return None
    literal = Path(uri[scheme.end() :].partition("?")[0])
    decoded = Path(urllib.parse.unquote(str(literal)))
    # A folder called My%20Project may be written as it is.
    return literal if literal.parent.is_dir() and not decoded.parent.is_dir() else decoded


def sqlite_uri(path: Path) -> str:
    """Return the URI of an SQLite file, escaped only if SQLAlchemy would otherwise misread it."""
    plain = "?" not in str(path) and urllib.parse.unquote(str(path)) == str(path)
    return f"sqlite:///{path if plain else urllib.parse.quote(str(path), safe=' +/')}"


def without_password(uri: str) -> str:
    """Return the URI as it may be stored and shown."""
    return _split(uri)[0]


def hide_secrets(text: str, uri: str) -> str:
    """Return a library's message without the secrets of the URI, however they are spelt there."""
    shown, secrets = _split(uri)
    text = text.replace(uri, shown)
    forms = {form for secret in secrets for form in (secret, urllib.parse.unquote(secret))}
    forms |= {urllib.parse.quote(form, safe="") for form in forms}
    for form in sorted(filter(None, forms), key=len, reverse=True):
        text = text.replace(form, "***")
    return text


def _split(uri: str) -> tuple[str, list[str]]:
    """Return a URI without its secrets, and those."""
    if uri.startswith("arn:"):
        return uri, []
    secrets = []
    query = _IN_QUERY.search(uri)
    # An @ in a query's value ends no password.
    end = query.start() if query and _is_query(uri[: query.start()]) else len(uri)
    if not (_SQLITE.match(uri) or _PLAIN_SERVER.match(uri)) and (match := _BEFORE_HOST.match(uri[:end])):
        secrets.append(match["secret"])
        uri = uri[: match.start("gone")] + uri[match.end("gone") :]
    secrets += [match["secret"] for match in _IN_QUERY.finditer(uri)]
    return _IN_QUERY.sub("", uri).rstrip("?&") if secrets else uri, secrets


def _is_query(head: str) -> bool:
    """Whether a URI has got past its host by the end of `head`."""
    return "@" in head or bool(re.match(r"[\w+]+://(\[[^]]*\]|[^:/?]*)(:\d+)?[/?]", head))


def _is_readable(uri: str, scheme: str) -> bool:
    from sqlalchemy.engine import make_url  # Its import is slow.
    from sqlalchemy.exc import ArgumentError

    try:
        if scheme in ("http", "https"):
            parts = urllib.parse.urlsplit(uri)
            return bool(parts.hostname) and parts.port != 0
        return not re.match("postgres|mysql|mssql", scheme) or "@" not in (make_url(uri).host or "")
    except (ValueError, ArgumentError):
        return False
