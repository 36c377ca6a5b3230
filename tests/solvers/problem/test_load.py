import gzip
import pickle

import numpy as np
import pytest

from solvers import InputError
from solvers import _text as text
from solvers._problem.load import load_instance, load_sources

# Stored studies identify their instances by these.
FINGERPRINTS = {
    "uniform:100:1": "555af5cb01cd1d3c",
    "clustered:100:1": "1ca0fd8dc60b8378",
    "grid:6": "814d92be12f96218",
    "mandziuk1": "bf929161c47531e9",
    "europe45": "1b0f8e6d2d901c1c",
}
POINTS = "x,y\n0,0\n3,0\n3,4\n0,4\n"


def load_instances(spec):
    return [instance for _, instance in load_sources(spec)]


@pytest.mark.parametrize("name", FINGERPRINTS)
def test_built_in_instances_never_change(name):
    instance = load_instance(name)
    assert (instance.name, instance.fingerprint, instance.note) == (name, FINGERPRINTS[name], "")


def test_a_range_of_seeds_gives_the_instances_of_its_seeds():
    instances = load_instances("uniform:100:1-3")
    assert [instance.name for instance in instances] == [f"uniform:100:{seed}" for seed in (1, 2, 3)]
    assert instances[0].fingerprint == FINGERPRINTS["uniform:100:1"] != instances[1].fingerprint
    assert 0 <= instances[0].coordinates.min() < instances[0].coordinates.max() < 1


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("mandzuik1", "Did you mean 'mandziuk1'"),
        ("uniform:100", "does not fit uniform:N:SEED"),
        ("uniform:0:1", "N must be from 1"),
        ("uniform:1000000000:1", "N must be from 1 to 1,000,000"),
        ("clustered:10:5-1", "number of seeds"),
        ("uniform:10:1-3", "stands for 3 instances"),
        ("grid:1001", "SIDE must be from 1 to 1,000"),
        ("nowhere/a.tsp", "does not exist"),
        ("nowhere/*.tsp", "No instance file matches"),
        ("x" * 300 + ".tsp", "does not exist"),
        ("", "not the name"),
    ],
)
def test_a_bad_name_is_refused(spec, message):
    with pytest.raises(InputError, match=message):
        load_instance(spec)


def test_a_folder_gives_every_kind_of_instance_and_names_the_rest(tmp_path):
    (tmp_path / "a.CSV").write_text(POINTS)
    (tmp_path / "b.json").write_text("[[0, 0], [3, 0], [3, 4], [0, 4]]")
    np.save(tmp_path / "c.npy", [[0, 0], [3, 0], [3, 4], [0, 4]])
    (tmp_path / "d.txt.gz").write_bytes(gzip.compress(POINTS.replace(",", " ").encode()))
    others = ["README.md", "a.opt.tour", "~$e.xlsx"]
    for name in others:
        (tmp_path / name).write_text("")
    (tmp_path / "old.csv").mkdir()
    sources = load_sources(tmp_path.name, tmp_path.parent)
    assert [instance.name for _, instance in sources] == ["a", "b", "c", "d"]
    assert all(name in sources[0][1].note for name in [*others, "old.csv"])
    assert {load_instance(source).length([0, 1, 2, 3]) for source, _ in sources} == {14}
    assert [instance.name for _, instance in load_sources("a.*", tmp_path)] == ["a"]
    (tmp_path / "prices.csv").write_text("item,kind,count,price\nnut,steel,5,2\nbolt,iron,7,3\npin,tin,1,1\n")
    with pytest.raises(InputError, match=r"prices.csv, line 1: .*narrower glob"):
        load_sources(tmp_path)


def test_a_missing_file_gets_its_nearest_neighbour_suggested(tmp_path):
    (tmp_path / "stops.csv").write_text(POINTS)
    with pytest.raises(InputError, match=r"Did you mean 'stops\.csv'"):
        load_instance(tmp_path / "stop.csv")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_holds_for_what_an_archive_unpacks_to(read, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 1 << 20)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read(pack(b"1,2\n" * 300_000))


def test_a_city_is_found_by_name_or_id_also_in_a_workers_copy(read):
    instance = read("id,name,x,y\n07,Łódź,0,0\n8,Depot,1,0\n9,Depot,1,1\n")
    instance = pickle.loads(pickle.dumps(instance))
    assert [instance.city(word) for word in ("Łódź", " ło\u0301dź", "7", "9", 1)] == [0, 0, 0, 2, 1]
    for word, message in (("Depot", "Give the id of one"), ("Depo", "Did you mean"), (3, "0 to 2")):
        with pytest.raises(InputError, match=message):
            instance.city(word)
