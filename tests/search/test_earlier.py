"""Learning from earlier runs."""

import numpy as np
import optuna
import pandas as pd
import pytest

import search
from benchmarks.inline import InlinePool, run_inline, synthetic_header
from search._formatting.verdict import explanations, verdict
from search._report.page import write_report
from search._store import journal
from solvers import InputError

SPACE = {
    "rate": {"low": 0, "high": 1, "default": 0.9},
    "depth": {"low": 1, "high": 2000, "type": "int", "default": 5},
    "rule": {"choices": ["a", "None", "1"], "default": "a"},
    "cuts": {"choices": [True, False], "default": True, "when": "rule == 'a'"},
}
CLEAN = "rate,depth,rule,cuts,cost\n0.25,1200,a,false,1.5\n0.5,3,None,,2.25\n0.75,7,1,,\n"
PARAMS = {f"x{k}": {"low": 0, "high": 1, "default": 0.9} for k in range(6)}
TRAIN = [f"i{k}" for k in range(18)]


def true_cost(params):
    return 1 + sum((value - 0.15 * k) ** 2 for k, value in enumerate(params.values()))


def noisy(instance, rng, **params):
    return true_cost(params) + rng.normal(0, 0.03)


def rows(count=150, sign=1):
    table = pd.DataFrame(np.random.default_rng(0).random((count, len(PARAMS))), columns=list(PARAMS))
    return table.assign(cost=[10 + sign * 2 * true_cost(row) for row in table.to_dict("records")])


def read(tmp_path, text, **keys):
    (path := tmp_path / "runs.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return synthetic_header(params=SPACE, earlier=str(path), **keys).earlier[0]


@pytest.fixture
def november(synthetic, tmp_path):
    """The folder of a finished study, and its state."""
    study = synthetic(noisy, PARAMS, train=TRAIN, runs=120, seed=5)
    state = study.run()
    journal.create(tmp_path, *study.journal)
    return str(tmp_path), state


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("1200", '"1,200"'),
        ("\ufeff" + CLEAN.replace("\n", "\r\n")).encode("utf-16-le"),
        "Runs of May\n\nRate;Depth;Rule;Cuts;Cost\n"
        "0,25;1.200;a;FALSE;1,5\n0,5;3;None;;2,25\n;;;;\n0,75;7;1;;\n",
        ",params_rate,params_depth,params_rule,params_cuts,value,note\n"
        "0,0.25,1200.0,a,0,1.5,x\n1,.5,3,None,nan,2.25,\n2,0.75,7,1,,NaN,y\n",
        '"rate" "depth" "rule" "cuts" "cost"\n"1" 0.25 1200 "a" FALSE 1.5\n"2" 0.5 3 "None" NA 2.25\n'
        '"3" 0.75 7 "1" NA NA\n',
    ],
    ids=["clean", "thousands", "windows", "spreadsheet", "optuna", "R"],
)
def test_a_table_reads_as_people_save_it(tmp_path, text):
    earlier = read(tmp_path, text)
    assert [list(point.values())[:3] for point in earlier.points] == [
        [0.25, 1200, "a"],
        [0.5, 3, "None"],
        [0.75, 7, "1"],
    ]
    assert (earlier.points[0]["cuts"], earlier.scores, earlier.unfit) == (False, [1.5, 2.25, None], 0)


def test_rows_that_do_not_fit_are_counted_and_left_out(tmp_path):
    odd = "2,3,a,true,1\n0.1,3.5,a,true,1\n0.1,3,b,,1\n0.1,3,a,,1\n0.1,3,a,true,slow\n0.1,99,a,true,1\n"
    earlier = read(tmp_path, CLEAN + odd, forbidden=["depth == 99"], maximize=True)
    assert (earlier.read, earlier.unfit, earlier.scores) == (9, 6, [-1.5, -2.25, None])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "rate,cost\n7,1\n8,2\n",
            "no run that fits this study. In the first, rate = 7.0 is not a number from 0 to 1",
        ),
        ("rate,time\n0.5,1\n", "no column called cost. Its first row has: rate"),
        ("speed,cost\n0.5,1\n", "no column for any of the parameters"),
        ("rate,cost\n0.5,\n0.6,\n", "only failed runs"),
        ("rate,cost\n", "no run that fits"),
    ],
)
def test_a_table_without_a_usable_run_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_of_very_many_settings_the_best_are_kept(tmp_path):
    (table := rows(1500)).to_csv(tmp_path / "runs.csv")
    (earlier,) = synthetic_header(params=PARAMS, earlier=str(tmp_path / "runs.csv")).earlier
    assert (earlier.read, len(earlier.points)) == (1500, 400)
    assert sorted(earlier.scores)[:200] == pytest.approx(sorted(table.cost)[:200])


def regret(seed, earlier):
    rng = np.random.default_rng(seed)
    tuner = search.Tuner(params=PARAMS, runs=30, seed=seed, earlier=earlier)
    while request := tuner.ask():
        tuner.tell(request, noisy("", rng, **request.params))
    return true_cost(tuner.result().best) - 1, tuner.result()


@pytest.mark.slow
def test_runs_that_agree_help_and_others_do_little_harm():
    shuffled = rows().assign(cost=np.random.default_rng(1).permutation(rows().cost))
    sources = {"none": None, "related": rows(), "shuffled": shuffled, "opposed": rows(sign=-1)}
    ended = {name: [regret(seed, it) for seed in range(6)] for name, it in sources.items()}
    means = {name: np.mean([it[0] for it in own]) for name, own in ended.items()}
    assert means["related"] < means["none"] / 4
    assert means["shuffled"] < 1.3 * means["none"]
    for name, words in [("related", "They helped"), ("shuffled", "did not help"), ("opposed", "do not")]:
        assert words in ended[name][0][1]._repr_html_()
    for _, result in ended["opposed"]:  # Whatever they say, the verdict is that of the new runs.
        assert result.test["best"]["mean"] == pytest.approx(true_cost(result.best), abs=0.05)


def test_an_optuna_study_brings_its_runs_its_direction_and_its_winner():
    study = optuna.create_study(
        study_name="old", direction="maximize", sampler=optuna.samplers.RandomSampler(0)
    )
    study.optimize(lambda trial: -true_cost({name: trial.suggest_float(name, 0, 1) for name in PARAMS}), 60)
    loss, result = regret(0, [study])
    assert loss < 0.2
    assert result.test["earlier"]["params"] == study.best_params
    assert "The tuned setting is better than the winner of the Optuna study old" in result.verdict


@pytest.mark.slow
def test_an_earlier_winner_is_tested_and_its_runs_are_not_made_again(synthetic, november, tmp_path):
    folder, before = november
    study = synthetic(noisy, PARAMS, train=[f"new{k}" for k in range(18)], calls=60, earlier=folder)
    state = study.run()
    result, held = state.round.result, state.round.result["test"]["earlier"]
    assert held["params"] == before.round.result["best"]
    assert state.depth("test", held["trial"]) == state.depth("test", 0) == result["test"]["runs"]
    assert true_cost(result["best"]) < true_cost(held["params"]) + 0.03
    assert f"the winner of {folder}" in verdict(state, result)
    assert f"Of the {before.spent} earlier runs in {folder}, " in explanations(state, result)[0]
    assert 'id="earlier"' in write_report(tmp_path, state).read_text()
    (tmp_path / journal.NAME).unlink()  # The journal has all that a resume needs.
    assert run_inline(study.journal[:60], InlinePool(study.solve)).round.result == result


@pytest.mark.parametrize("key", ["earlier", "starts"])
def test_instances_that_an_earlier_study_trained_on_are_not_called_unseen(synthetic, november, key):
    folder, before = november
    names = [it.name for it in before.header.instances]
    trained, keys = [names[k] for k in before.header.train], {key: folder, "runs": 30}
    header = synthetic(noisy, PARAMS, train=TRAIN, seed=1, **keys).header
    assert {header.instances[k].name for k in header.test} == set(TRAIN) - set(trained)
    assert (header.generalises, header.warnings) == (True, [])
    state = synthetic(noisy, PARAMS, train=trained, **keys).run()
    result = state.round.result
    assert (result["test"]["held_out"], result["test"]["interval_over"]) == ("seeds", "seeds")
    assert "so they are not unseen" in result["warnings"][0]
    assert "never saw" not in " ".join(explanations(state, result))


def test_a_slightly_different_space_is_named(november):
    params = {name: PARAMS[name] for name in list(PARAMS)[1:]} | {"new": {"choices": [1, 2], "default": 1}}
    params["x1"] = {"low": 0.5, "high": 1, "default": 0.9}
    words = r"\d+ do not fit.* no new, so the default stands in. Its values of x0 are ignored. Its winner"
    with pytest.warns(UserWarning, match=words):
        search.Tuner(params=params, runs=30, earlier=november[0])
