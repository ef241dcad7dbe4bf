"""MLflow stores that are new, old, moved or tidied up."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from conftest import FIXTURES, logged_runs

import hscop
from hscop.modelling import Problem
from hscop.plugins import mlflow_store

PROBLEM = FIXTURES / "problem-v1.json"
pytestmark = pytest.mark.filterwarnings("error::hscop.HscopWarning")


def solve(tracker="mlflow"):
    hscop.solve(Problem.load(PROBLEM), start="plain", tracker=tracker)


def stored_objectives():
    """From each run's metric and from its artifact."""
    client, runs = logged_runs()
    files = (client.download_artifacts(run.info.run_id, "result.json") for run in runs)
    saved = [json.loads(Path(file).read_text())["objective"] for file in files]
    assert saved == [run.data.metrics["objective"] for run in runs]
    return saved


def execute(statement, database="mlruns/mlflow.db"):
    with closing(sqlite3.connect(database)) as store, store:
        return store.execute(statement).fetchall()


def test_the_first_releases_store_opens_whole_in_another_folder():
    shutil.unpack_archive(FIXTURES / "store-v1.zip")
    solve()
    assert stored_objectives() == [3.5, 3.5]
    earlier = logged_runs()[1][0]
    assert (earlier.data.params["start"], earlier.info.status) == ("plain", "FINISHED")


@pytest.mark.parametrize("name", ["a%20b", "100% sure? #1 é"])
def test_a_store_stays_in_its_folder_whatever_the_name_and_follows_it(store, name, tmp_path):
    os.renames("mlruns", f"{name}/mlruns")
    os.chdir(name)
    solve()
    os.renames(tmp_path / name / "mlruns", tmp_path / "moved" / "runs")
    os.chdir(tmp_path)
    solve(hscop.MlflowTracker("sqlite:///moved/runs/mlflow.db"))
    assert os.listdir() == ["moved"]
    os.rename("moved/runs", "mlruns")
    solve()
    assert stored_objectives() == [3.5] * 3
    assert not os.listdir("moved")


def test_artifacts_that_the_user_put_elsewhere_stay_there(store):
    from mlflow import MlflowClient

    client = MlflowClient(mlflow_store.uri_of(Path("mlruns/mlflow.db")))
    client.create_experiment("hscop", Path("shared/artifacts").resolve().as_uri())
    solve()
    assert len(list(Path("shared").rglob("result.json"))) == 1


def test_runs_go_on_after_their_experiment_is_deleted(store):
    tracker = hscop.MlflowTracker()
    for _ in range(2):
        solve(tracker)
        client, (run,) = logged_runs()
        client.delete_experiment(run.info.experiment_id)
    client.restore_experiment(first := "1")
    assert len(client.search_runs([first])) == 1


def test_an_interrupted_creation_leaves_a_store_that_opens(monkeypatch, empty_database):
    def interrupted(draft):
        execute("CREATE TABLE experiments (name)", draft)
        raise KeyboardInterrupt

    monkeypatch.setattr(mlflow_store, "_create", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve()
    assert not execute("SELECT * FROM sqlite_master")

    # What an interruption left when the tables were created in place.
    execute("CREATE TABLE experiments (name)")
    execute("CREATE TABLE _alembic_tmp_runs (name)")
    monkeypatch.setattr(mlflow_store, "_create", lambda draft: shutil.copy(empty_database, draft))
    solve()
    assert stored_objectives() == [3.5]


def test_an_older_mlflows_store_is_migrated_if_it_is_hscops_own():
    shutil.unpack_archive(FIXTURES / "store-mlflow-2.22.zip")
    shutil.copy("mlruns/mlflow.db", "team.db")
    before = execute("SELECT * FROM alembic_version")
    with pytest.warns(hscop.HscopWarning, match=r"-m mlflow db upgrade sqlite:///.*team\.db$"):
        solve(hscop.MlflowTracker("sqlite:///team.db"))
    solve()
    assert stored_objectives() == [3.5, 3.5]
    for untouched in ("team.db", *Path("mlruns").glob("*.backup")):
        assert execute("SELECT * FROM alembic_version", untouched) == before
    assert untouched != "team.db"


def test_a_newer_mlflows_store_is_left_alone(store):
    execute("UPDATE alembic_version SET version_num = 'future'")
    with pytest.warns(hscop.HscopWarning, match="pip install --upgrade mlflow"):
        solve()
