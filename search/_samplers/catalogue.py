"""The sampler that a study names: one of ours, one by its import path, or one given in Python."""

import copy
import inspect
import pkgutil
from collections.abc import Callable
from typing import Any

from optuna import samplers

from search._model.learner import Learner
from search._samplers.chance import grid_size
from search._samplers.cma import CmaEsSampler
from search._samplers.optuna_tools import distributions, new_study, quiet
from search._samplers.simple import GeneticSampler, GridSampler
from search._samplers.thompson import ThompsonSampler
from search._spec.study import Spec, SpecError
from search._spec.types import Values
from search._state.study import StudyState
from solvers import InputError
from solvers._text import suggest

# Each is made from the study, its model, and a test of whether a point is allowed.
SAMPLERS: dict[str, Callable[[StudyState, Learner, Callable[[Values], bool]], samplers.BaseSampler]] = {
    "gp": ThompsonSampler,
    "tpe": lambda state, *_: samplers.TPESampler(seed=state.spec.seed % 2**32),
    "cmaes": lambda state, *_: CmaEsSampler(state.spec, state.header.default),
    "genetic": lambda state, *_: GeneticSampler(state.spec),
    "random": lambda state, *_: samplers.RandomSampler(seed=state.spec.seed % 2**32),
    "grid": lambda state, *_: GridSampler(state.spec),
}
# These go through a list of points, and begin again when it ends.
FINITE = GridSampler, samplers.GridSampler, samplers.BruteForceSampler
_MOST_GRID_POINTS = 1_000_000


def check_sampler(spec: Spec, given: Any = None) -> None:
    """`given` is the sampler itself, if it was given in Python."""
    # An import path, or <NAME> for an instance.
    if any(sign in spec.sampler for sign in ".:<"):
        _try_out(spec, load_sampler(spec, given))
    elif spec.sampler not in SAMPLERS:
        raise SpecError(f"there is no sampler {spec.sampler!r}. {suggest(spec.sampler, SAMPLERS)}", "sampler")
    elif spec.sampler_options:
        raise SpecError(
            "sampler_options applies only to a sampler that is named by its import path.", "sampler_options"
        )
    elif spec.sampler == "cmaes" and spec.pareto:
        raise SpecError('sampler = "cmaes" has one objective. With pareto, use another.', "sampler")
    elif spec.sampler == "grid":
        for name, param in spec.space().params.items():
            if param.levels() is None:
                raise SpecError(f'sampler = "grid" needs a step or choices for {name}.', "params", name)
        if grid_size(spec.space()) > _MOST_GRID_POINTS:
            raise SpecError(f"the grid has over {_MOST_GRID_POINTS:,} points. Use larger steps.", "sampler")


def _try_out(spec: Spec, sampler: samplers.BaseSampler) -> None:
    """A sampler may import its package only after its first, random trials. So a copy of it gets that far."""
    try:
        with quiet():
            study = new_study(spec, samplers.RandomSampler(0))
            for value in range(min(100, 2 + int(getattr(sampler, "_n_startup_trials", 10)))):
                study.tell(study.ask(distributions(spec)), [value] * len(study.directions))
            study.sampler = copy.deepcopy(sampler)
            study.ask(distributions(spec))
    except ImportError as error:
        package = getattr(error.__cause__ or error, "name", None)
        fix = f"Run pip install {package}." if package else str(error)
        raise SpecError(f"the sampler {spec.sampler} lacks a package. {fix}", "sampler") from None
    except Exception:  # Any other fault may be owed to the made-up trials. A real one shows in the study.
        return


def load_sampler(spec: Spec, given: Any) -> samplers.BaseSampler:
    if given is None and spec.sampler.startswith("<"):
        raise InputError(
            "This study's sampler was given in Python. Pass it again: tune(resume=DIR, sampler=...)."
        )
    if given is None:
        try:
            make = pkgutil.resolve_name(spec.sampler)
            if not (isinstance(make, type) and issubclass(make, samplers.BaseSampler)):
                raise TypeError("it is no subclass of optuna.samplers.BaseSampler")
            seed = {"seed": spec.seed % 2**32} if "seed" in inspect.signature(make).parameters else {}
            with quiet():
                given = make(**seed | spec.sampler_options)
        except Exception as error:  # The user's module can raise anything.
            raise SpecError(f"the sampler {spec.sampler!r} cannot be made: {error}.", "sampler") from None
    if not isinstance(given, samplers.BaseSampler):
        raise SpecError(
            f"sampler must be a name, an import path or an Optuna sampler, not {given!r}.", "sampler"
        )
    return given
