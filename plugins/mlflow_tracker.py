"""The MLflow tracker."""

import logging
import math
import os
import re
import threading
import time
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from hscop.core.errors import InputError
from hscop.core.hooks import RunState
from hscop.plugins import mlflow_store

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
    return os.environ.get("MLFLOW_TRACKING_URI") or mlflow_store.uri_of(
        mlflow_store.DEFAULT_DATABASE
    )


def load_mlflow() -> None:
    for variable, value in ENVIRONMENT.items():
        os.environ.setdefault(variable, value)
    import mlflow  # noqa: F401

    logging.getLogger("mlflow").setLevel(logging.ERROR)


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

        if client.get_experiment(experiment).lifecycle_stage == "deleted":
            with _connecting:
                self.__dict__.pop("_connection", None)
            client, experiment = self.connect()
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
        if (database := mlflow_store.database_file(self.uri)) is None:
            return self._connect(self.uri, None)
        from filelock import FileLock

        database.parent.mkdir(parents=True, exist_ok=True)
        artifacts = mlflow_store.artifacts_of(database).as_uri()
        # Processes that start together would each try to create the tables.
        with FileLock(f"{database}.lock", timeout=300):
            mlflow_store.make_ready(database)
            mlflow_store.free_the_name(database, self.experiment)
            return self._connect(mlflow_store.uri_of(database), artifacts)

    def _connect(self, uri: str, artifacts: str | None) -> tuple[Any, str]:
        from mlflow import MlflowClient
        from mlflow.exceptions import MlflowException

        try:
            client = MlflowClient(uri)
            if (experiment := client.get_experiment_by_name(self.experiment)) is None:
                return client, client.create_experiment(self.experiment, artifacts)
        except MlflowException as error:
            if "out-of-date database schema" in error.message:
                # The address may hold a password.
                command = mlflow_store.upgrade_command('"$MLFLOW_TRACKING_URI"')
                raise InputError(
                    f"Another MLflow version wrote the store. Back it up, then run: {command}"
                ) from None
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
            return self._connect(uri, artifacts)
        if experiment.lifecycle_stage == "deleted":
            raise InputError(
                f"The experiment {self.experiment!r} was deleted. Set MLFLOW_EXPERIMENT_NAME to "
                f"another name, or run: mlflow experiments restore -x {experiment.experiment_id}"
            )
        return client, experiment.experiment_id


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
