import pytest

from search import InputError
from search._targets.reading import last_match, last_number, plain
from search._targets.references import read_references


@pytest.mark.parametrize(
    ("output", "cost", "doubtful"),
    [
        ("step 1\nbest: -1.5e3\n", -1500, False),
        ("cost=12.", 12, False),
        ("cost 12\ndone", 12, False),
        ("length 7 on kroA100", 7, False),
        ("\x1b[32m42\x1b[0m", 42, False),
        ("0.15D+02", 15, False),
        ("5 information", 5, False),
        ("data/run-12.txt: 40", 40, False),
        ("cost: −12.5", -12.5, False),
        ("cost: –3e−2", -0.03, False),
        ("1\u202f234\u202f567.5", 1234567.5, False),
        ("cost 1'234'567", 1234567, False),
        ("1_234_567", 1234567, False),
        ("1 234 567", 1234567, True),
        ("cost: -12 345.5 km", -12345.5, True),
        ("1 012", 1012, True),
        ("step 7 250", 250, True),
        ("1, 2", 2, True),
        ("1250.5 0.31", 0.31, True),
        ("iterations: 500\ncost: NA", 500, True),
        ("solver 2.4\nno feasible solution", 2.4, True),
        ("best cost 1250\nelapsed time: 0.31 s", 0.31, True),
        ("conflicts : 3121\nMemory used : 9 MB\nCPU time : 0.0515 s\n\nSATISFIABLE", 0.0515, True),
        ("nodes 12\nTotal time 3", 3, True),
        ("time: 0.31", 0.31, False),
        ("step 1\nbest lap time: 41", 41, False),
        ("1,234.5", None, False),
    ],
)
def test_the_cost_is_the_last_number(output, cost, doubtful):
    value, reading = last_number(plain(output), ["data/run-12.txt"])
    assert (value, bool(reading.doubt)) == (cost, doubtful)


def test_lines_of_one_kind_have_one_label():
    lines = [
        "best cost 12 (optimal)",
        "best cost -3.5e4 (feasible)",
        "luby: best cost 7",
        "packer version 2.4",
    ]
    labels = [last_number(line, ["luby"])[1].label for line in lines]
    assert labels[0] == labels[1] == labels[2] != labels[3]


@pytest.mark.parametrize(
    ("pattern", "output", "cost", "doubtful"),
    [
        (r"cost: (\S+)", "cost: 9\ncost: −7, time 3\nbye 1", -7, False),
        (r"^(\S+) ", "banner\n1250.5 0.31", 1250.5, False),
        (r"(best|final) (\d+(\.\d+)?)", "best 4\nfinal 3.5", 3.5, False),
        (r"(\d+) steps, (?P<cost>\d+)", "100 steps, 8", 8, False),
        (r"cost \d+", "cost 31 in 4 s", 31, False),
        (r"cost: (.*)", "cost: 1 234 567\r\n", 1234567, False),
        (r"cost: (\S+)", "cost: 1\xa0234", 1234, False),
        (r"cost: (\S+)", "cost: 1 234 567", 1, True),
        (r"(\d+)$", "cost -12.5", 5, True),
        (r"cost: (\S+)", "cost: 5\ncost: NA", None, False),
    ],
)
def test_the_cost_is_the_last_match(pattern, output, cost, doubtful):
    value, reading = last_match(pattern, plain(output))
    assert (value, bool(reading.doubt)) == (cost, doubtful)


def test_without_a_number_or_a_match_there_is_no_cost():
    assert last_number("nothing") == last_match("cost (.*)", "version 2") == (None, None)


@pytest.mark.parametrize(
    "text",
    [
        "a.cnf,1250.5\nb.cnf,-3\n",
        "instance,cost\r\na.cnf,1250.5\r\n\r\nb.cnf,−3\r\n",
        "\ufeffBest known;\nName;BKS\na.cnf;1 250,5\nb.cnf;-3\n",
        "# name best\na.cnf   1250.5\nb.cnf   -3",
        "cost,,instance\n1250.5,,a.cnf\n-3,,b.cnf",
        "a.cnf : 1250.5\nb.cnf : -3",
        "size\tfile\tbest\n10\ta.cnf\t1250.5\n20\tb.cnf\t-3",
    ],
)
def test_references_are_read_as_people_write_them(tmp_path, text):
    (tmp_path / "best.csv").write_text(text, encoding="utf-8", newline="")
    assert read_references(tmp_path / "best.csv") == {"a.cnf": 1250.5, "b.cnf": -3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("instance,cost\n", "has no costs"),
        ("a,1\nb,none", "line 2: 'none' is not a plain number"),
        ("a,1\na,2", "line 2: a has a second, different cost"),
        ("a,10,1250\nb,20,1300", "line 1: it is not clear which column"),
        ("a;1,250\nb;2,500", "line 1: '1,250' is not a plain number"),
        ("a,900\nb,1,250", "line 2: this row does not have the columns"),
    ],
)
def test_doubtful_references_are_refused(tmp_path, text, message):
    (tmp_path / "best.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_references(tmp_path / "best.csv")
