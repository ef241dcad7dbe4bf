"""The MLflow tracker."""

import logging
import math
import os
import re
import threading
import time
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from hscop.core.hooks import RunState

STORE = Path("mlruns")
_STATES = {"finished": "FINISHED", "failed": "FAILED", "interrupted": "KILLED"}
# No telemetry, and no minutes of retries when a server is down, unless the user says otherwise.
ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "10",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}
_connecting = threading.Lock()


def tracking_uri() -> str:
    named = os.environ.get("MLFLOW_TRACKING_URI")
    return named or f"sqlite:///{(STORE / 'mlflow.db').resolve().as_posix()}"


def database_file(uri: str) -> Path | None:
    """The file behind a plain SQLite address."""
    path = re.fullmatch(r"sqlite:///(?!file:|:memory:)([^?]+)", uri)
    return None if path is None else Path(path[1]).resolve()


def load_mlflow() -> None:
    for variable, value in ENVIRONMENT.items():
        os.environ.setdefault(variable, value)
    import mlflow  # noqa: F401


def _safe_names(names: Iterable[str]) -> dict[str, str]:
    """Users' labels may hold characters that MLflow refuses; different names stay different."""
    safe: dict[str, str] = {}
    for name in names:
        spelling = re.sub(r"[^\w \-]", "_", name)[:240].strip() or "_"
        taken = spelling in safe.values()
        safe[name] = f"{spelling} {len(safe)}" if taken else spelling
    return safe


class MlflowTracker:
    """Logs to `uri`, else to MLFLOW_TRACKING_URI, else to `mlruns/` in the current folder."""

    def __init__(self, uri: str | None = None, experiment: str | None = None) -> None:
        self.uri = uri or tracking_uri()
        self.experiment = experiment or os.environ.get("MLFLOW_EXPERIMENT_NAME") or "hscop"

    def __repr__(self) -> str:
        return f"MlflowTracker(experiment={self.experiment!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        # scikit-learn copies its estimators' parameters, and a connection cannot be copied.
        return MlflowTracker, (self.uri, self.experiment)

    def connect(self) -> tuple[Any, str]:
        """The client and the experiment's id. The first call takes seconds."""
        with _connecting:
            return self._connection

    def __call__(self, name: str, parameters: Mapping[str, object]) -> "_Run":
        client, experiment = self.connect()
        from mlflow.entities import Param

        run_id = client.create_run(experiment, run_name=name[:250]).info.run_id
        keys = _safe_names(parameters)
        client.log_batch(
            run_id,
            params=[Param(keys[key], str(value)[:6000]) for key, value in parameters.items()],
        )
        return _Run(client, run_id)

    @cached_property
    def _connection(self) -> tuple[Any, str]:
        load_mlflow()
        if (database := database_file(self.uri)) is None:
            return self._connect(None)
        from filelock import FileLock

        database.parent.mkdir(parents=True, exist_ok=True)
        if database.exists():
            _check_database(database)
        # Processes that start together would each try to create the tables.
        with FileLock(f"{database}.lock", timeout=300):
            return self._connect((database.parent / "artifacts").as_uri())

    def _connect(self, artifacts: str | None) -> tuple[Any, str]:
        from mlflow import MlflowClient
        from mlflow.exceptions import MlflowException

        logging.getLogger("mlflow").setLevel(logging.ERROR)
        client = MlflowClient(self.uri)
        experiment = client.get_experiment_by_name(self.experiment)
        if experiment is not None:
            return client, experiment.experiment_id
        try:
            return client, client.create_experiment(self.experiment, artifacts)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
            return self._connect(artifacts)


def _check_database(database: Path) -> None:
    """MLflow retries an unusable database for minutes, so find out at once."""
    with database.open("r+b") as file:
        if file.read(15) not in (b"", b"SQLite format 3"):
            raise OSError(f"{database} is not an SQLite database")


class _Run:
    def __init__(self, client: Any, run_id: str) -> None:
        self._client, self._run_id = client, run_id

    def log_progress(self, step: int, metrics: Mapping[str, float]) -> None:
        self.log_metrics([metrics], first_step=step)

    def log_metrics(self, steps: Iterable[Mapping[str, float]], first_step: int = 0) -> None:
        from mlflow.entities import Metric

        now, metrics = int(time.time() * 1000), []
        for step, values in enumerate(steps, first_step):
            keys = _safe_names(values)
            metrics += [
                Metric(keys[key], value, now, step)
                for key, value in values.items()
                if math.isfinite(value)
            ]
        for first in range(0, len(metrics), 1000):
            self._client.log_batch(self._run_id, metrics=metrics[first : first + 1000])

    def log_text(self, file_name: str, text: str) -> None:
        self._client.log_text(self._run_id, text, file_name)

    def end(self, state: RunState, tags: Mapping[str, str]) -> None:
        from mlflow.entities import RunTag

        self._client.log_batch(self._run_id, tags=[RunTag(k, v[:5000]) for k, v in tags.items()])
        self._client.set_terminated(self._run_id, _STATES[state])
