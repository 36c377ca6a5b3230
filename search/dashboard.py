"""python -m search.dashboard: show a stored study in optuna-dashboard."""

from pathlib import Path

from solvers._command import Parser, run_command, whole

__all__: list[str] = []


def _main() -> None:
    parser = Parser("search.dashboard", "Show a study, finished or not, in optuna-dashboard. Ctrl-C ends it.")
    parser.add_argument("folder", metavar="DIR", type=Path, help="a study's folder")
    parser.add_argument(
        "--port", metavar="N", type=whole(0), default=8080, help="the port on this machine (8080)"
    )
    options = parser.read(None)

    from search._samplers.dashboard import serve
    from search._store.journal import read_state

    serve(read_state(options.folder), options.port)


if __name__ == "__main__":
    run_command(_main)
