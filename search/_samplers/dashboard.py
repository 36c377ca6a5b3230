"""Show a study in optuna-dashboard."""

from socketserver import ThreadingMixIn
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer, make_server

import optuna

from search._samplers.optuna_study import as_optuna
from search._state.study import StudyState
from solvers import InputError

_HOST = "127.0.0.1"


class _Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True


class _QuietHandler(WSGIRequestHandler):
    def log_message(self, format: str, *args: object) -> None:
        pass


def serve(state: StudyState, port: int) -> None:
    """Serve a copy of the study to this machine alone, print its address, and go on until interrupted."""
    try:
        import optuna_dashboard
    except ImportError:
        raise InputError("This needs optuna-dashboard: pip install 'tourtune[dashboard]'.") from None
    as_optuna(state, storage := optuna.storages.InMemoryStorage())
    try:
        server = make_server(_HOST, port, optuna_dashboard.wsgi(storage), _Server, _QuietHandler)
    except (OSError, OverflowError) as error:
        raise InputError(f"Port {port} cannot be used ({error}). Choose another with --port.") from None
    with server:
        print(f"http://{_HOST}:{server.server_port}/dashboard/studies/0", flush=True)
        server.serve_forever()
