"""Tables with a row for each instance: `features` and `references`."""

import pytest

from search import InputError
from search._spec.study import make_spec
from search._targets import features
from search._targets.command_adapter import CommandAdapter
from search._targets.references import read_references


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text)
        return tmp_path / "table.csv"

    return write


def study(**keys):
    params = {"x": {"low": 0, "high": 1}}
    return make_spec({"name": "a", "command": ["echo", "{instance}", "{x}"], "params": params, **keys})


@pytest.mark.parametrize(
    "text",
    [
        "a,SAT\nb,UNSAT",
        "instance,answer\na,SAT\nb,UNSAT\nc,",
        "answer,instance\nSAT,a\nUNSAT,b",
        "Verdict;File name\nSAT;a\nUNSAT;b",
        "All that we know of these\na SAT\nb UNSAT",
        "status,formula\nSAT,a\nUNSAT,b",
        "Known answers\n\nanswer,instance,note\nSAT,a\nUNSAT,b,by hand",
        "answer,instance,note\nSAT,a,\nUNSAT,b,",
        "family,instance,expected status\nx,a,SAT\nx,b,UNSAT",
        "instance,variables,answer,best time\na,10,SAT,1.5\nb,20,UNSAT,2\nc,30,,",
        "instance,variables,answer,note\na,10,SAT,\nb,20,UNSAT,",
    ],
)
def test_answers_in_words_are_read_by_their_titles(table, text):
    assert read_references(table(text), words=True) == {"a": "SAT", "b": "UNSAT"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("instance,answer\n1,SAT\n2,UNSAT", {"1": "SAT", "2": "UNSAT"}),
        ("inst1,optimal\ninst2,infeasible", {"inst1": "optimal", "inst2": "infeasible"}),
        ("answer,instance\n7,a\n8,b", {"a": 7, "b": 8}),
        ("best,instance\n70,1\n80,2", {"1": 70, "2": 80}),
        ("instance,status,cost\na,optimal,7\nb,optimal,8", {"a": 7, "b": 8}),
        ("reference,makespan\na,7\nb,8", {"a": 7, "b": 8}),
        ("Data, March\nbest,graph\n7,a\n8,b", {"a": 7, "b": 8}),
        ("n,test instance,best\n1,a,7\n1,b,8", {"a": 7, "b": 8}),
        ("Best known,March,all\nmodel,instance,cost\nx,a,7\nx,b,8", {"a": 7, "b": 8}),
    ],
)
def test_names_and_answers_are_not_confused(table, text, expected):
    assert read_references(table(text), words=True) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,SAT\na,UNSAT", "line 2: a has a second, different answer"),
        ("instance,answer", "has no answers"),
        ("instance,answer\na,\nb,", "has no answers"),
        ("a,x,SAT\nb,y,UNSAT", "not clear which column.*answer"),
        ("instance,status,result\na,done,SAT", "not clear which column"),
        ("instance,answer\na,7\nb,UNSAT", "line 3: 'UNSAT' is not a plain number"),
    ],
)
def test_doubtful_answers_are_refused(table, text, message):
    with pytest.raises(InputError, match=message):
        read_references(table(text), words=True)


def test_each_instance_gets_its_answer(table, tmp_path):
    keys = {"objective": "time", "cutoff": 9, "answer": "status", "outputs": {"status": "s (.+)"}}
    spec = study(references=str(table("answer,instance\nSAT,a\nUNSAT,b")), **keys)
    assert [CommandAdapter(spec, tmp_path).load(name)[0].answer for name in "ab"] == ["SAT", "UNSAT"]


@pytest.mark.parametrize(("title", "values"), [("problem_size", (5, 6)), ("file type", ("x", "x"))])
def test_a_feature_is_not_taken_for_the_names(table, title, values):
    found = features.read_features(table(f"graph,{title}\na,{values[0]}\nb,{values[1]}"))
    assert found == {"a": {title: values[0]}, "b": {title: values[1]}}


def test_each_value_of_a_feature_is_looked_at_once(table, tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr(features, "plain", lambda value: seen.append(value) or value)
    spec = study(features=str(table("instance,p,q\n" + "".join(f"i{k},{k},1\n" for k in range(50)))))
    cases = [CommandAdapter(spec, tmp_path).cases(f"i{k}")[0] for k in range(50)]
    assert features.features_of(spec, tmp_path, cases, None) == [{"p": k, "q": 1} for k in range(50)]
    assert len(seen) == 100
