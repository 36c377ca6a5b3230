import json
from argparse import Namespace

import pytest

from benchmarks.inline import InlinePool
from search._comparison import tuning
from search._comparison.entrants import Entrant, home_advantage, load_entrants
from search._comparison.judging import judge
from search._comparison.of_solvers import load_cases, new_contest
from search._comparison.terms import entries
from search._engine.driver import drive
from search._engine.engine import Engine
from search._formatting.comparison import GAPS
from search._report.comparison.files import FILES, write_files
from search._report.comparison.plots import PLOTS
from search._report.comparison.standings import Standings
from search._store import journal
from search._store.folder import make_folder
from search._targets.base import Outcome, Reference
from search._workflow.prepare import prepare
from solvers import InputError

KEYS = {"open": False, "start": None, "end": None, "read": {}}
RULE = [{"when": "cities < 30", "params": {"tries": 30}}, {"when": "true", "params": {"tries": 90}}]
STORE = "sqlite:///unused.db"


def measured(costs):
    """`costs` maps a name to its runs on one instance, whose reference is 100. The limit is 1 s."""
    entrants, seeds = [Entrant(name, name, {}) for name in costs], range(len(next(iter(costs.values()))))
    cases, references = load_cases(["grid:3"], KEYS, []), [Reference(100, "proven optimum", 2.0)]
    contest = new_contest(entrants, cases, references, list(seeds), 1.0)
    pool = InlinePool(
        lambda params, _, seed: Outcome(costs[params["solver"]][seed], 2 * params["time_limit"])
    )
    drive(Engine(contest.state, contest.measure), pool)
    return contest, judge(contest, []) | {"seeds": list(seeds), "time_limit": 1.0}


def save(path, **content):
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps({"solver": "sa", "params": {}, **content}))
    return str(path)


def test_an_invalid_run_counts_with_its_penalty():
    _, result = measured({"lucky": [100, None, 100], "steady": [110, 120, 130]})
    steady, lucky = result["solvers"]
    assert [steady[key] for key in GAPS] == pytest.approx([0.1, 0.2, 0.3, 0.1])
    assert [lucky[key] for key in ("mean", "worst", "valid_rate")] == pytest.approx([2 / 3, 2, 2 / 3])
    assert "not shown to be better than lucky" in result["verdict"]
    assert [entry["instances"][0]["best_length"] for entry in (steady, lucky)] == [110, 100]
    remarks = " ".join(result["notes"])
    for expected in ("An invalid tour scores 200%", "Give more --runs", "steady overran the time limit"):
        assert expected in remarks


@pytest.mark.slow
def test_names_stay_text_in_the_files_and_the_plot(tmp_path):
    names = ["=1+1", r"_$\nonsense$"]
    contest, result = measured({names[0]: [100], names[1]: [None]})
    lines = {name: line for line, name in enumerate(names)}
    standings = Standings(contest.state, result | {"method": ""}, contest.tables, lines, {}, [0.0, 0.0])
    contest.write_runs(tmp_path)
    write_files(tmp_path, standings)
    for name in ("table.csv", "instances.csv", "runs.csv"):
        assert "'=1+1" in (tmp_path / name).read_text()
    plot = PLOTS["quality-time"]
    (axes,) = plot.draw(standings, plot.numbers(standings)).axes
    assert [text.get_text() for text in axes.get_legend().get_texts()] == names


def test_solvers_take_turns_and_each_leads_as_often():
    contest, _ = measured({"a": [100] * 8, "b": [110] * 8})
    deciding = contest.state.runs[:16]
    assert deciding.seed.tolist() == sorted(2 * list(range(8)))
    assert sorted(contest.names[trial] for trial in deciding.trial[::2]) == list("aaaabbbb")


def test_a_rule_on_automatic_features_gives_each_instance_its_setting(tmp_path):
    entrants = load_entrants([save(tmp_path / "best.json", rule=RULE, features="auto")])
    cases = load_cases(["uniform:20:1", "uniform:40:1"], KEYS, entrants)
    contest = new_contest(entrants, cases, [Reference(1, "optimum", 99)] * 2, [0], 10)
    pool = InlinePool(lambda trial, *pair: Outcome(json.loads(trial["params"])["tries"], 0.0))
    drive(Engine(contest.state, contest.measure), pool)
    assert [table.cost.tolist() for table in contest.tables] == [[[30, 90]]] * 4


def test_a_rule_on_other_features_is_refused(tmp_path):
    with pytest.raises(InputError, match="a rule on features of its own, so give its study too"):
        load_entrants([save(tmp_path / "best.json", rule=RULE, features=["cities"])])


def test_settings_are_named_by_their_folders_unless_names_clash(tmp_path):
    paths = [save(tmp_path / "sa-1/best.json", params={"cooling": 0.96}), save(tmp_path / "sa.json")]
    entrants = load_entrants(["sa", *paths, str(tmp_path / "sa-1")])
    assert [entrant.name for entrant in entrants[:3]] == ["sa", *paths]
    assert load_entrants(paths[:1])[0].name == "sa-1"
    assert entrants[3].params == {"cooling": 0.96}


def test_bad_entrants_are_refused_by_name(tmp_path):
    for given, message in {
        ("saa",): "no solver 'saa'",
        ("sa", "sa"): "sa is given twice",
        (str(tmp_path / "gone.json"),): "gone.json",
        (save(tmp_path / "own.json", solver=None),): "own.json is not the setting of a built-in solver",
        (save(tmp_path / "odd.json", params={"colling": 1}),): "odd.json: .*colling",
    }.items():
        with pytest.raises(InputError, match=message):
            load_entrants(given)
    with pytest.raises(InputError, match="elastic cannot do"):
        load_cases(["grid:3"], KEYS | {"open": True}, load_entrants(["sa", "elastic"]))


def test_a_messy_file_is_the_same_problem_as_its_clean_twin(tmp_path):
    stops = {"Köln": (1.5, 2), "Bonn": (3, 4.25), "Jülich": (5, 1), "Düren": (0, 7.5)}
    rows = [f"{name},{x},{y}" for name, (x, y) in stops.items()]
    (tmp_path / "clean.csv").write_text("\n".join(["name,x,y", *rows]), encoding="utf-8")
    messy = ["Stops", "name;x;y", *(row.replace(",", ";").replace(".", ",") for row in rows)]
    (tmp_path / "messy.csv").write_text("\r\n".join(messy), encoding="cp1252")
    (problem,) = load_cases([str(tmp_path / "*.csv")], KEYS | {"start": "Jülich"}, [])
    assert problem.payload.start == 2
    assert "is the same problem as" in problem.note


def test_studies_get_equal_terms_and_never_meet_the_instances_of_the_table(tmp_path):
    problems = load_cases(["uniform:12:1-5"], KEYS, [])
    train, judged = tuning.split(problems, seed=0)
    assert (len(train), len(judged)) == (2, 3)
    assert {*train, *judged} == set(problems)
    assert tuning.split(problems[:3], seed=0) == (problems[:3], problems[:3])
    keys, flags = KEYS | {"time_limit": 0.1}, Namespace(tune_runs=50, tune_timeout=None, seed=0)
    studies = tuning.studies_of(load_entrants(["sa", "nearest", "acs+tabu"]), train, keys, flags)
    assert list(studies) == ["sa", "acs+tabu"]
    for study in studies.values():
        header = prepare(study, entries(train), STORE).header
        assert (header.spec.runs, header.spec.time_limit, header.spec.effort) == (50, 0.1, None)
        assert [info.name for info in header.instances] == [problem.name for problem in train]
    journal.create(tmp_path, header)
    given = load_entrants([save(tmp_path / "best.json")])
    assert "tuned on 2 of these instances" in home_advantage(given, problems)[0]
    assert not home_advantage(given, judged)


def test_seeds_that_tuning_used_are_skipped():
    assert tuning.fresh_seeds(5, 3, used={6, 99}) == [5, 7, 8]


def test_a_folder_with_results_is_left_alone(tmp_path):
    (tmp_path / "table.csv").write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        make_folder("compare", tmp_path, FILES)
    assert (tmp_path / "table.csv").read_text() == "mine"
