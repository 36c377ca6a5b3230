"""Secrets stay out of all that is stored or shown, and runs reach MLflow wherever it keeps its files."""

import contextlib
import json
import socket
import sqlite3
import urllib.parse

import pytest

from benchmarks.inline import InlinePool, opening, run_inline, synthetic_header
from search import InputError
from search._store import journal
from search._store.exports import write_exports
from search._targets.base import Outcome
from search._tracking.background import Status, Writer, warning
from search._tracking.uri import hide_secrets, resolve_uri, sqlite_path, without_password


@pytest.mark.parametrize("uri", ["./mlruns", "file:///tmp/runs", "sqlite:///:memory:", "localhost:5000"])
def test_a_store_that_mlflow_cannot_use_is_refused(uri):
    with pytest.raises(InputError, match="tracking URI"):
        resolve_uri(uri)


@pytest.mark.parametrize(
    "password", ["s3cret", "s3/cret", "s3#cret", "s3?cret", "s3[cret", "1/s3&cret", "s3%40cret", "s3@cret"]
)
@pytest.mark.parametrize(
    ("form", "shown"),
    [
        ("postgresql://me:{}@db:5432/runs", "postgresql://me@db:5432/runs"),
        ("mysql+pymysql://me:{}@[::1]/runs?charset=utf8", "mysql+pymysql://me@[::1]/runs?charset=utf8"),
        (
            "postgresql://db:5432/runs?user=me&password={}&sslmode=require",
            "postgresql://db:5432/runs?user=me&sslmode=require",
        ),
        ("postgresql://me@db/runs?password={}", "postgresql://me@db/runs"),
        ("me:{}@db/runs", "me@db/runs"),
    ],
)
def test_a_password_is_never_kept_or_shown(form, shown, password):
    uri = form.format(password)
    assert without_password(uri) == shown
    try:
        assert resolve_uri(uri) == uri
    except InputError as error:
        refusal = str(error)
    else:
        refusal = ""
    assert bool(refusal) == ("://" not in uri or ("@" in password and "password=" not in uri))
    spellings = f"{uri} {urllib.parse.unquote(password)} {urllib.parse.quote(password, safe='')}"
    assert "cret" not in refusal + hide_secrets(spellings, uri)


@pytest.mark.parametrize(
    "uri", ["http://hub:8000/user/me@lab/mlflow", "databricks://me", "sqlite:////a:b@c/x.db"]
)
def test_a_uri_without_a_password_stays_whole(uri):
    assert without_password(uri) == uri


def copied(synthetic, folder, uri):
    study = synthetic(lambda instance, rng, x: x, {"x": {"low": 0, "high": 1}}, runs=20)
    study.journal[0] = study.header.model_copy(update={"file_text": "# The study"})
    state = study.run()
    folder.mkdir()
    journal.create(folder, *study.journal)
    write_exports(folder, state)
    with contextlib.closing(Writer("mirror", folder, uri)) as writer:
        writer.announce("FINISHED")
        return state, writer.wait()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["My%20Project", "what? #1"])
def test_any_folder_can_hold_the_store(synthetic, mlflow_client, tmp_path, monkeypatch, name):
    (here := tmp_path / name).mkdir()
    monkeypatch.chdir(here)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///mlflow.db")
    uri = resolve_uri("sqlite:///mlflow.db")
    assert sqlite_path(resolve_uri(uri)) == here / "mlflow.db"
    state, status = copied(synthetic, here / "out", uri)
    assert warning(status, here) == []
    client = mlflow_client(uri)
    assert len(client.search_runs([status.experiment_id])) == 1 + len(state.trials)
    assert len(client.list_artifacts(status.run_id)) == 3
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.slow
def test_trials_arrive_in_an_experiment_whose_files_only_a_server_can_store(
    synthetic, mlflow_client, tmp_path
):
    client = mlflow_client(uri := f"sqlite:///{tmp_path}/mlflow.db")
    experiment = client.create_experiment("synthetic", "mlflow-artifacts:/1")  # As `mlflow ui` makes it.
    state, status = copied(synthetic, tmp_path / "out", uri)
    runs = client.search_runs([experiment])
    assert (len(runs), {run.info.status for run in runs}) == (1 + len(state.trials), {"FINISHED"})
    assert "test_best_mean" in client.get_run(status.run_id).data.metrics
    assert status.problem is None
    assert "could not store the files" in warning(status, tmp_path)[0]


@pytest.mark.slow
def test_runs_written_in_one_transaction_are_what_the_client_would_write(synthetic, mlflow_client, tmp_path):
    seen = []
    for name in ("bulk", "client"):
        uri = f"sqlite:///{tmp_path}/{name}.db"
        client = mlflow_client(uri)
        client.create_experiment("synthetic", str(tmp_path / "files"))
        if name == "client":  # As if a later MLflow had other tables.
            with contextlib.closing(sqlite3.connect(tmp_path / "client.db")) as store:
                refuse = "BEGIN SELECT RAISE(ABORT, 'no'); END"
                store.execute(
                    f"CREATE TRIGGER t BEFORE INSERT ON runs WHEN NEW.end_time IS NOT NULL {refuse}"
                )
        status = copied(synthetic, tmp_path / name, uri)[1]
        runs = {run.info.run_name: run for run in client.search_runs([status.experiment_id])}
        children = {name: run for name, run in runs.items() if run.info.run_id != status.run_id}
        for run in children.values():
            assert run.data.tags.pop("mlflow.parentRunId") == status.run_id
            assert run.info.artifact_uri == f"{tmp_path}/files/{run.info.run_id}/artifacts"
            assert len(client.get_metric_history(run.info.run_id, "runs")) == 1
        seen.append({name: (run.info.status, run.data.to_dictionary()) for name, run in children.items()})
    assert seen[0] == seen[1] != {}


@pytest.mark.slow
def test_the_winner_is_named_and_linked_and_a_slash_stays(mlflow_client, tmp_path):
    params = {name: {"low": 0, "high": 1, "default": 0.9} for name in ("lp/pricing", "a|<b>", "../up/")}
    header = synthetic_header(params=params, runs=60)
    state = run_inline(
        records := opening(header), InlinePool(lambda p, *_: Outcome(1 + p["lp/pricing"], 0.0))
    )
    journal.create(tmp_path, *records)
    with contextlib.closing(Writer("mirror", tmp_path, uri := f"sqlite:///{tmp_path}/mlflow.db")) as writer:
        writer.announce("FINISHED")
        status = writer.wait()
    client = mlflow_client(uri)
    (winner,) = client.search_runs([status.experiment_id], "attributes.run_name LIKE 'winner%'")
    assert winner.info.run_name == f"winner: trial {state.round.result['trial']}"
    assert float(winner.data.params["lp/pricing"]) == state.round.result["best"]["lp/pricing"]
    parent = client.get_run(status.run_id).data
    assert len([key for key in parent.params if key.startswith("best")]) == 3
    note = parent.tags["mlflow.note.content"]
    assert f"](#/experiments/{status.experiment_id}/runs/{winner.info.run_id})" in note
    assert "\n| lp/pricing | &emsp;&emsp;0.9 |" in note


@pytest.mark.slow
def test_a_database_that_does_not_answer_holds_back_neither_the_result_nor_the_exit(run_module, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        uri = f"postgresql+psycopg://me@127.0.0.1:{silent.getsockname()[1]}/runs"
        done = run_module(
            "search.study",
            "sa",
            "--runs=20",
            "--train=uniform:8:1",
            "--tracking-uri",
            uri,
            "--json",
            cwd=tmp_path,
        )
    assert (done.returncode, json.loads(done.stdout)["mlflow_run_id"]) == (0, None)
    assert "connection timeout" in done.stderr


@pytest.mark.slow
def test_beyond_the_first_trials_only_finalists_get_a_run(synthetic, mlflow_client, tmp_path, monkeypatch):
    client = mlflow_client(uri := f"sqlite:///{tmp_path}/mlflow.db")
    client.create_experiment("synthetic", str(tmp_path / "files"))
    from search._tracking import study_runs

    monkeypatch.setattr(study_runs, "_MOST_CHILDREN", 3)
    state = synthetic(lambda instance, rng, x: x, {"x": {"low": 0, "high": 1}}, runs=60).run()
    runs = study_runs.StudyRuns(client, tmp_path, state, Status(tracking_uri=uri))
    list(runs.copy_trials(last=True))
    tags = [run.data.tags.get("tourtune.trial") for run in client.search_runs([runs.experiment_id])]
    wanted = {0, 1, 2, 3, state.round.result["trial"], *state.round.finalists.trials}
    assert sorted(map(int, filter(None, tags))) == sorted(wanted)
    assert len(wanted) < len(state.trials)
