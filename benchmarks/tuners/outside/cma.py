"""The modular CMA-ES on IOH's BBOB functions. The cost is the digits by which it misses a precision of
1e-9.
"""

import math
from typing import Any

import ioh
import numpy as np
from modcma import c_maes

from benchmarks.tuners.outside import choice, number

_FUNCTIONS = (2, 6, 8, 10, 12, 13, 14, 17, 18, 21)
_DIMENSION, _EVALUATIONS = 5, 1000
_RATES = ("cs", "cc", "c1", "cmu")

PARAMS = {
    "elitist": choice(False, True),
    "active": choice(False, True),
    "orthogonal": choice(False, True),
    "sequential_selection": choice(False, True),
    "threshold_convergence": choice(False, True),
    "sample_sigma": choice(False, True),
    "weights": choice("DEFAULT", "EQUAL", "EXPONENTIAL"),
    "mirrored": choice("NONE", "MIRRORED", "PAIRWISE"),
    "sample_transformation": choice(
        "GAUSSIAN", "SCALED_UNIFORM", "LAPLACE", "LOGISTIC", "CAUCHY", "DOUBLE_WEIBULL"
    ),
    "ssa": choice("CSA", "TPA", "MSR", "XNES", "MXNES", "LPXNES", "PSR"),
    "bound_correction": choice("NONE", "MIRROR", "COTN", "UNIFORM_RESAMPLE", "SATURATE", "TOROIDAL"),
    "restart_strategy": choice("NONE", "RESTART", "IPOP", "BIPOP"),
    "matrix_adaptation": choice("COVARIANCE", "MATRIX", "SEPARABLE", "NONE"),
    "sigma0": number(0.1, 2.0, 5.0, True),
    "lambda0": number(4, 8, 60, True),
    "parents": number(0.1, 0.5, 0.5),
    "own_rates": choice(False, True),
    "cs": number(0.05, 0.4, 1.0, True, own_rates=True),
    "cc": number(0.05, 0.45, 1.0, True, own_rates=True),
    "c1": number(0.005, 0.05, 0.4, True, own_rates=True),
    "cmu": number(0.005, 0.04, 0.5, True, own_rates=True),
}


def solve(instance: int, seed: int, **params: Any) -> float:
    problem = ioh.get_problem(_FUNCTIONS[instance % len(_FUNCTIONS)], instance, _DIMENSION)
    modules = c_maes.parameters.Modules()
    for name, value in params.items():
        if hasattr(modules, name):
            kind = type(getattr(modules, name))
            setattr(modules, name, getattr(kind, value) if isinstance(value, str) else value)
    c_maes.utils.set_seed(seed % 2**31)
    size = 2 * round(params["lambda0"] / 2)  # Pairs of mirrored samples need an even number.
    settings = c_maes.parameters.Settings(
        _DIMENSION,
        modules,
        budget=_EVALUATIONS,
        sigma0=params["sigma0"],
        lambda0=size,
        mu0=max(1, round(size * params["parents"])),
        x0=np.zeros(_DIMENSION),
        lb=problem.bounds.lb,
        ub=problem.bounds.ub,
        **{name: params[name] for name in _RATES if name in params},
    )
    values = [math.inf]

    def evaluate(x: Any) -> float:
        values.append(problem(x))
        return values[-1]

    c_maes.ModularCMAES(c_maes.Parameters(settings)).run(evaluate)
    error = np.nanmin(values[: 1 + _EVALUATIONS]) - problem.optimum.y
    return 9 + math.log10(min(1e9, max(1e-8, error)))
