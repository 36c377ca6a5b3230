"""The flags that all of search's commands share. Imports nothing heavy."""

from pathlib import Path

from solvers._command import Parser, whole

# The file in a comparison's folder that keeps its flags, and the flags that it leaves to a resume.
REQUEST, PLACE = ".request.json", ("resume", "out", "workers", "address", "json")


def add_common_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("--workers", metavar="N", type=whole(1), help="runs at a time (all cores)")
    add("--address", metavar="RAY_ADDRESS", help="join this Ray cluster: auto, or HOST:PORT")
    add(
        "--tracking-uri", metavar="URI", help="MLflow's store (MLFLOW_TRACKING_URI, else sqlite:///mlflow.db)"
    )
    add("--out", metavar="DIR", type=Path, help="the folder for the results (results/NAME-N)")
    add("--json", action="store_true", help="print one JSON object")
