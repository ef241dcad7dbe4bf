"""Keeping a local MLflow store usable: when it is new, old, moved or tidied up.

MLflow creates and migrates its tables step by step, so that is done on a draft, which then
replaces the store in one transaction.
"""

import os
import re
import shlex
import sqlite3
import subprocess
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import unquote

from hscop.core.errors import InputError

DEFAULT_DATABASE = Path("mlruns", "mlflow.db")
_BUSY_SECONDS = 60
_MODEL_PATHS = (
    ("logged_models", "artifact_location"),
    ("model_versions", "storage_location"),
    ("model_versions", "source"),
)


def uri_of(database: Path) -> str:
    """SQLAlchemy decodes the path."""
    return "sqlite:///" + database.resolve().as_posix().replace("%", "%25").replace("?", "%3F")


def database_file(uri: str) -> Path | None:
    """The file behind a plain SQLite address."""
    path = re.fullmatch(r"sqlite:///(?!file:|:memory:)([^?]+)", uri)
    return None if path is None else Path(unquote(path[1])).resolve()


def artifacts_of(database: Path) -> Path:
    return database.parent / "artifacts"


def upgrade_command(uri: str) -> str:
    return f"{shlex.quote(sys.executable)} -m mlflow db upgrade {uri}"


def make_ready(database: Path) -> None:
    """The caller holds the store's lock."""
    if database.exists():
        _check_header(database)
    with closing(_open(database)) as store:
        tables = {name for (name,) in store.execute("SELECT name FROM sqlite_master")}
        if tables and "experiments" not in tables:
            return  # The database is another program's, and MLflow adds its tables to it.
        # MLflow adds its default experiment last, so without one the store was never finished.
        if not tables or not store.execute("SELECT 1 FROM experiments").fetchall():
            _rebuild(store, _create)
        elif "alembic_version" in tables and _is_outdated(store, database):
            _migrate(store, database)
        _follow_move(store, artifacts_of(database))


def free_the_name(database: Path, experiment: str) -> None:
    """A deleted experiment blocks its name. Under another one it can still be restored."""
    with closing(_open(database)) as store, store:
        store.execute(
            "UPDATE experiments SET name = name || ' (deleted, ' || experiment_id || ')' "
            "WHERE name = ? AND lifecycle_stage = 'deleted'",
            [experiment],
        )


def _open(database: Path) -> sqlite3.Connection:
    return sqlite3.connect(database, timeout=_BUSY_SECONDS)


def _check_header(database: Path) -> None:
    """MLflow retries an unusable database for minutes, so find out at once."""
    with database.open("r+b") as file:
        if file.read(15) not in (b"", b"SQLite format 3"):
            raise OSError(f"{database} is not an SQLite database")


def _rebuild(store: sqlite3.Connection, build: Callable[[Path], None]) -> None:
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        build(draft := Path(folder, "draft.db"))
        with closing(_open(draft)) as built:
            built.backup(store)


def _create(draft: Path) -> None:
    from mlflow import MlflowClient
    from sqlalchemy import Engine, event

    def hurry(connection: object, _: object) -> None:
        """A draft need not survive a crash, and waiting for the disk takes most of the time."""
        if isinstance(connection, sqlite3.Connection):
            file = connection.execute("PRAGMA database_list").fetchone()[-1]
            if Path(file) == draft.resolve():
                connection.executescript("PRAGMA synchronous = OFF; PRAGMA journal_mode = MEMORY")

    event.listen(Engine, "connect", hurry)
    try:
        MlflowClient(uri_of(draft))
    finally:
        event.remove(Engine, "connect", hurry)


def _is_outdated(store: sqlite3.Connection, database: Path) -> bool:
    from alembic.script import ScriptDirectory

    migrations = find_spec("mlflow.store.db_migrations")
    assert migrations is not None and migrations.submodule_search_locations
    scripts = ScriptDirectory(migrations.submodule_search_locations[0])
    found = {version for (version,) in store.execute("SELECT version_num FROM alembic_version")}
    if not found <= {script.revision for script in scripts.walk_revisions()}:
        raise InputError(
            f"A newer MLflow wrote {database}. Run: "
            f"{shlex.quote(sys.executable)} -m pip install --upgrade mlflow"
        )
    return found != set(scripts.get_heads())


def _migrate(store: sqlite3.Connection, database: Path) -> None:
    """Only hscop's own store, since another may be shared with the MLflow that wrote it."""
    by_hand = (
        f"An older MLflow wrote {database}. Keep a copy of that file, then run: "
        + upgrade_command(shlex.quote(uri_of(database)))
    )
    if database.parts[-2:] != DEFAULT_DATABASE.parts:
        raise InputError(by_hand)

    def copy_to(path: Path) -> None:
        with closing(_open(path)) as copy:
            store.backup(copy)

    def upgrade(draft: Path) -> None:
        copy_to(draft)
        command = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", uri_of(draft)]
        if subprocess.run(command, capture_output=True).returncode:
            raise InputError(by_hand)

    (revision,) = store.execute("SELECT version_num FROM alembic_version").fetchone() or ["old"]
    copy_to(database.with_name(f"{database.name}.{revision}.backup"))
    _rebuild(store, upgrade)


def _follow_move(store: sqlite3.Connection, artifacts: Path) -> None:
    """MLflow stores absolute paths, which go stale when the folder is moved or copied."""
    here, usual_end = artifacts.as_uri(), "/".join(artifacts.as_uri().split("/")[-2:])
    elsewhere = store.execute(
        "SELECT experiment_id, artifact_location FROM experiments "
        "WHERE artifact_location LIKE 'file:%/artifacts' AND artifact_location != ?",
        [here],
    ).fetchall()
    for experiment, old in elsewhere:
        runs = store.execute("SELECT run_uuid FROM runs WHERE experiment_id = ?", [experiment])
        moved = [run for (run,) in runs if os.path.isdir(artifacts / run)]
        if moved or old.endswith(f"/{usual_end}"):
            with store:
                store.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                    [here, experiment],
                )
                store.executemany(
                    "UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?",
                    [(f"{here}/{run}/artifacts", run) for run in moved],
                )
                _follow_models(store, f"{old}/models/", f"{here}/models/")


def _follow_models(store: sqlite3.Connection, old: str, new: str) -> None:
    for table, column in _MODEL_PATHS:
        # MLflow adds some tables only when they are first needed.
        with suppress(sqlite3.OperationalError):
            store.execute(
                f"UPDATE {table} SET {column} = ? || substr({column}, ?) "
                f"WHERE instr({column}, ?) = 1",
                [new, len(old) + 1, old],
            )
