"""HiGHS on small set-cover problems with costs, timed in simplex iterations."""

import functools
from typing import Any

import highspy
import numpy as np

from benchmarks.tuners.outside import choice, number

CUTOFF = 2000
_ROWS, _COLUMNS, _DENSITY = 30, 30, 0.12

PARAMS = {
    "presolve": choice("choose", "off"),
    "mip_detect_symmetry": choice(True, False),
    "mip_allow_restart": choice(True, False),
    "mip_root_presolve_only": choice(False, True),
    "mip_lifting_for_probing": choice(-1, 0, 1, 2),
    "mip_lp_age_limit": number(1, 10, 100, True),
    "mip_pool_age_limit": number(1, 30, 1000, True),
    "mip_pool_soft_limit": number(1, 10_000, 20_000, True),
    "mip_pscost_minreliable": number(0, 8, 16),
    "mip_heuristic_effort": number(0.001, 0.05, 1.0, True),
    "mip_heuristic_run_feasibility_jump": choice(True, False),
    "mip_heuristic_run_rins": choice(True, False),
    "mip_heuristic_run_rens": choice(True, False),
    "mip_heuristic_run_root_reduced_cost": choice(True, False),
    "mip_heuristic_run_zi_round": choice(False, True),
    "mip_heuristic_run_shifting": choice(False, True),
    "mip_find_analytic_centre": choice(True, False),
    "mip_allow_cut_separation_at_nodes": choice(True, False),
    "simplex_scale_strategy": choice(2, 0, 1, 3, 4),
    "simplex_dual_edge_weight_strategy": choice(-1, 0, 1, 2),
    "simplex_primal_edge_weight_strategy": choice(-1, 0, 1, 2),
    "simplex_price_strategy": choice(3, 0, 1, 2),
    "simplex_update_limit": number(10, 5000, 10_000, True),
}


def solve(instance: int, seed: int, cap: float = CUTOFF, **params: Any) -> float:
    """HiGHS has no limit on a MIP's iterations, so a run goes to its end and is counted up to the cap."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "random_seed": seed % 2**31, **params}.items():
        assert highs.setOptionValue(name, value) == highspy.HighsStatus.kOk, name
    highs.passModel(_model(instance))
    highs.run()
    return min(cap, 1 + highs.getInfo().simplex_iteration_count)


@functools.cache
def _model(instance: int) -> Any:
    rng = np.random.default_rng(instance)
    covers = rng.random((_ROWS, _COLUMNS)).argsort(axis=1)[:, : round(_DENSITY * _COLUMNS)]
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = _ROWS, _COLUMNS
    model.col_cost_ = rng.integers(10, 20, _COLUMNS).astype(float)
    model.col_lower_, model.col_upper_ = np.zeros(_COLUMNS), np.ones(_COLUMNS)
    model.row_lower_, model.row_upper_ = np.ones(_ROWS), np.full(_ROWS, np.inf)
    model.integrality_ = [highspy.HighsVarType.kInteger] * _COLUMNS
    model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    model.a_matrix_.start_ = np.arange(_ROWS + 1) * covers.shape[1]
    model.a_matrix_.index_, model.a_matrix_.value_ = covers.ravel(), np.ones(covers.size)
    return model
