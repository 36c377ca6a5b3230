"""Where a paper's figures, its instances and the tuned settings come from."""

import functools
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import studies
from search._papers.rows import RowInstance, Tolerance
from search._spec.types import Values
from solvers import InputError
from solvers._api import Instance, Runner, load_instance, read_config, reference_of

_STUDIES = Path(studies.__file__).parent
_TSPLIB_PAGE = "http://comopt.ifi.uni-heidelberg.de/software/TSPLIB95/tsp/"


@dataclass
class Paper:
    """A file of studies/papers, with what the user chose."""

    name: str
    full: bool = False
    tsplib: Path | None = None
    _files: dict[str, Instance | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.tsplib is not None and not self.tsplib.is_dir():
            raise InputError(
                f"{self.tsplib} is not a folder. --tsplib needs the one that holds the .tsp files."
            )

    @functools.cached_property
    def data(self) -> dict[str, Any]:
        return tomllib.loads((_STUDIES / "papers" / f"{self.name}.toml").read_text(encoding="utf-8"))

    def tolerance(self, name: str) -> Tolerance:
        return Tolerance(**self.data["tolerances"][name])

    def count(self, counts: dict[str, int]) -> int:
        """Pick the full or the quick one of two counts, as the user chose."""
        return counts["full" if self.full else "quick"]

    def tsplib_instance(self, name: str) -> RowInstance:
        """Return a TSPLIB instance with its optimum. A missing file is noted for `download_hint`."""
        if name not in self._files:
            self._files[name] = self._read_tsplib(name)
        instance = self._files[name]
        return RowInstance(None) if instance is None else with_optimum(instance)

    def download_hint(self) -> str | None:
        """Name the TSPLIB files that were asked for and not found."""
        missing = ", ".join(f"{name}.tsp.gz" for name, instance in self._files.items() if instance is None)
        if not missing:
            return None
        where = "a folder, and give it as --tsplib DIR" if self.tsplib is None else str(self.tsplib)
        return f"Some rows need TSPLIB. Download {missing} from {_TSPLIB_PAGE} into {where}."

    def _read_tsplib(self, name: str) -> Instance | None:
        paths = [self.tsplib / f"{name}{suffix}" for suffix in (".tsp", ".tsp.gz")] if self.tsplib else []
        path = next(filter(Path.exists, paths), None)
        if path is None:
            return None
        instance = load_instance(path)
        if reference_of(instance) != (self.data["optima"][name], "published"):
            raise InputError(f"{path} does not hold TSPLIB's {name}. Download it again from {_TSPLIB_PAGE}")
        return instance


@functools.cache
def builtin(name: str) -> Instance:
    """Load a built-in instance. Rows share one object, so that it travels to the workers once."""
    return load_instance(name)


@functools.cache
def with_optimum(instance: Instance) -> RowInstance:
    """Pair an instance with the length of its reference tour."""
    return RowInstance(instance, reference_of(instance).length)


def tuned_settings(solvers: Iterable[str], folder: Path | None) -> dict[str, Values]:
    """Read FOLDER/SOLVER.json where it exists. A study's budget is left behind: each row has its own."""
    if folder is not None and not folder.is_dir():
        raise InputError(f"{folder} is not a folder. --tuned needs one with files such as sa.json.")
    settings = {}
    for solver in sorted(set(solvers)):
        if not (path := (folder or _STUDIES / "tuned") / f"{solver}.json").exists():
            continue
        config = read_config(path)
        if config.solver != solver:
            raise InputError(f"{path} is not from a study of {solver}. Name each file after its solver.")
        settings[solver] = {name: value for name, value in config.params.items() if name != "effort"}
        try:
            Runner(solver, settings[solver])
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return settings
