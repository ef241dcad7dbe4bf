"""The MLflow tracker."""

import json
import math
import os
import re
import sys
import threading
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from hscop.core.errors import InputError
from hscop.core.hooks import RunState, TrackedRun, Tracker
from hscop.plugins import mlflow_store
from hscop.plugins.background_run import BackgroundRun

_STATES = {"finished": "FINISHED", "failed": "FAILED", "interrupted": "KILLED"}
_TELEMETRY, _TIMEOUT = "MLFLOW_DISABLE_TELEMETRY", "MLFLOW_HTTP_REQUEST_TIMEOUT"
# For hscop's own processes, unless the user says otherwise. A caller's settings are left alone.
ENVIRONMENT = {
    _TELEMETRY: "true",
    _TIMEOUT: "10",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
# Seconds to wait for a server that does not answer. A database may have to create its tables.
_SERVER_PATIENCE, _DATABASE_PATIENCE = 3.0, 60.0
_connecting = threading.Lock()


def use_own_environment() -> None:
    for variable, value in ENVIRONMENT.items():
        os.environ.setdefault(variable, value)


def load_mlflow() -> None:
    """MLflow decides on telemetry as it loads."""
    is_ours = "mlflow" not in sys.modules and _TELEMETRY not in os.environ
    os.environ.update({_TELEMETRY: "true"} if is_ours else {})
    try:
        import mlflow  # noqa: F401
    finally:
        if is_ours:
            del os.environ[_TELEMETRY]


def _safe_names(names: Iterable[str]) -> dict[str, str]:
    """Users' labels may hold characters that MLflow refuses; different names stay different."""
    safe: dict[str, str] = {}
    for name in names:
        spelling = re.sub(r"[^\w \-]", "_", name)[:240].strip() or "_"
        taken = spelling in safe.values()
        safe[name] = f"{spelling} {len(safe)}" if taken else spelling
    return safe


class _Place(NamedTuple):
    """The experiment goes by its name only if there is no `experiment_id`."""

    uri: str
    experiment: str
    experiment_id: str | None
    parent: str | None


class MlflowTracker:
    """Logs to `uri`, else to where the caller's MLflow does, else to `mlruns/` in this folder.

    Runs go to `experiment`, else to the caller's, else to "hscop". They are children of the
    caller's active run. Each fit that meets its constraints becomes a new version of the
    registered model named `register`.
    """

    def __init__(
        self, uri: str | None = None, experiment: str | None = None, register: str | None = None
    ) -> None:
        self._uri, self._experiment, self.register = uri, experiment, checked_name(register)
        self._local = mlflow_store.uri_of(mlflow_store.DEFAULT_DATABASE)
        self._ready: set[Path] = set()

    def __repr__(self) -> str:
        return f"MlflowTracker(experiment={self.experiment!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        # scikit-learn copies its estimators' parameters, and a connection cannot be copied.
        return MlflowTracker, (self._uri, self._experiment, self.register), {"_local": self._local}

    @property
    def uri(self) -> str:
        return self._place().uri

    @uri.setter
    def uri(self, uri: str) -> None:
        self._uri = uri

    @property
    def experiment(self) -> str:
        return self._place().experiment

    @experiment.setter
    def experiment(self, name: str) -> None:
        self._experiment = name

    def connect(self) -> tuple[Any, str]:
        """The client and the experiment's id. The first call takes seconds."""
        load_mlflow()
        return self._connect(self._place())

    def __call__(self, name: str, parameters: Mapping[str, object]) -> TrackedRun:
        return self._start(None, name, parameters)

    def within(self, parent: Any) -> Tracker:
        """The same, but for children of a run that it has opened."""
        return partial(self._start, parent)

    def stored(self, tag: str, values: Iterable[str], file_name: str) -> dict[str, str]:
        """For each value of the tag, this file of the newest finished run that still has it."""
        (client, experiment), found = self.connect(), {}
        for value in values:
            wanted = f"tags.`{tag}` = '{value}' and attributes.status = 'FINISHED'"
            for run in client.search_runs([experiment], wanted, order_by=["start_time DESC"]):
                with suppress(Exception), TemporaryDirectory() as folder:
                    path = client.download_artifacts(run.info.run_id, file_name, folder)
                    found[value] = Path(path).read_text(encoding="utf-8")
                    break
        return found

    def _start(self, parent: Any, name: str, parameters: Mapping[str, object]) -> TrackedRun:
        load_mlflow()
        place = self._place()
        opening = partial(self._open, place, parent, name, parameters)
        if mlflow_store.database_file(place.uri) is not None:
            return opening()
        is_server = place.uri.startswith(("http", "databricks"))
        patience = float(os.environ.get(_TIMEOUT) or _SERVER_PATIENCE)
        return BackgroundRun(opening, patience if is_server else _DATABASE_PATIENCE)

    def _place(self) -> _Place:
        """`mlflow.set_tracking_uri` and `set_experiment` set these variables too."""
        uri, known, parent = (
            os.environ.get(f"MLFLOW_{name}") for name in ("TRACKING_URI", "EXPERIMENT_ID", "RUN_ID")
        )
        if (mlflow := sys.modules.get("mlflow")) and (active := mlflow.active_run()):
            known, parent = active.info.experiment_id, active.info.run_id
        if mlflow and (uri or known):
            uri = mlflow.get_tracking_uri()
        if self._uri not in (None, uri):
            uri, known, parent = self._uri, None, None
        name = self._experiment or os.environ.get("MLFLOW_EXPERIMENT_NAME") or "hscop"
        return _Place(uri or self._local, name, None if self._experiment else known, parent)

    def _open(
        self, place: _Place, parent: Any, name: str, parameters: Mapping[str, object]
    ) -> "_Run":
        from mlflow.entities import Param

        client, experiment = self._connect(place)
        wanted = {
            "mlflow.parentRunId": place.parent if parent is None else parent.run_id,
            "mlflow.source.git.commit": parameters.get("commit"),
        }
        tags = {key: str(value) for key, value in wanted.items() if value}
        run = client.create_run(experiment, tags=tags, run_name=name[:250]).info
        keys = _safe_names(parameters)
        client.log_batch(
            run.run_id,
            params=[Param(keys[key], str(value)[:6000]) for key, value in parameters.items()],
        )
        return _Run(client, run.run_id, experiment, self.register)

    def _connect(self, place: _Place) -> tuple[Any, str]:
        if (database := mlflow_store.database_file(place.uri)) is None:
            return self._with_experiment(place, None)
        from filelock import FileLock

        database.parent.mkdir(parents=True, exist_ok=True)
        place = place._replace(uri=mlflow_store.uri_of(database))
        # Processes that start together would each try to create the tables.
        with _connecting, FileLock(f"{database}.lock", timeout=300):
            if database not in self._ready:
                mlflow_store.make_ready(database)
                self._ready.add(database)
            mlflow_store.free_the_name(database, place.experiment)
            return self._with_experiment(place, mlflow_store.artifacts_of(database).as_uri())

    def _with_experiment(self, place: _Place, artifacts: str | None) -> tuple[Any, str]:
        from mlflow import MlflowClient
        from mlflow.exceptions import MlflowException

        try:
            client = MlflowClient(place.uri)
            if place.experiment_id is not None:
                return client, place.experiment_id
            if (experiment := client.get_experiment_by_name(place.experiment)) is None:
                return client, client.create_experiment(place.experiment, artifacts)
        except MlflowException as error:
            if "out-of-date database schema" in error.message:
                # The address may hold a password.
                command = mlflow_store.upgrade_command('"$MLFLOW_TRACKING_URI"')
                raise InputError(
                    f"Another MLflow version wrote the store. Back it up, then run: {command}"
                ) from None
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
            return self._with_experiment(place, artifacts)
        if experiment.lifecycle_stage == "deleted":
            raise InputError(
                f"The experiment {place.experiment!r} was deleted. Set MLFLOW_EXPERIMENT_NAME to "
                f"another name, or run: mlflow experiments restore -x {experiment.experiment_id}"
            )
        return client, experiment.experiment_id


def checked_name(name: str | None) -> str | None:
    if name is not None and (not name.strip() or set(name) & set("/:@?#%") or len(name) > 256):
        raise InputError(
            f"MLflow cannot load a model named {name!r}. Use up to 256 characters, and none of "
            "/ : @ ? # %."
        )
    return name


class _Run:
    def __init__(self, client: Any, run_id: str, experiment: str, register: str | None) -> None:
        self._client, self.run_id, self._experiment = client, run_id, experiment
        self._register = register
        self.registered: str | None = None

    def log_progress(self, step: int, metrics: Mapping[str, float]) -> None:
        self.log_metrics([metrics], first_step=step)

    def log_metrics(self, steps: Iterable[Mapping[str, float]], first_step: int = 0) -> None:
        now = time.time()
        self._log((now, step, values) for step, values in enumerate(steps, first_step))

    def log_curve(self, began: float, points: Iterable[tuple[float, Mapping[str, float]]]) -> None:
        """The step is the time in milliseconds, since MLflow draws against steps by default."""
        step, timed = -1, []
        for seconds, values in points:
            step = max(round(1000 * seconds), step + 1)
            timed.append((began + seconds, step, values))
        self._log(timed)

    def _log(self, points: Iterable[tuple[float, int, Mapping[str, float]]]) -> None:
        from mlflow.entities import Metric

        metrics = []
        for moment, step, values in points:
            keys = _safe_names(values)
            metrics += [
                Metric(keys[key], value, int(1000 * moment), step)
                for key, value in values.items()
                if math.isfinite(value)
            ]
        for first in range(0, len(metrics), 1000):
            self._client.log_batch(self.run_id, metrics=metrics[first : first + 1000])

    def log_text(self, file_name: str, text: str) -> None:
        self._client.log_text(self.run_id, text, file_name)

    def log_model(self, files: Mapping[str, str], is_acceptable: bool) -> None:
        """`mlflow.pyfunc.log_model` would use and change the caller's active run and model."""
        import mlflow
        from mlflow.entities import LoggedModelOutput

        client, run = self._client, self.run_id
        logged = client.create_logged_model(self._experiment, "model", run)
        model = logged.model_id
        origin = {"run_id": run, "model_id": model, "mlflow_version": mlflow.__version__}
        described = json.dumps(json.loads(files["MLmodel"]) | origin, indent=1)
        with TemporaryDirectory() as folder:
            for name, text in {**files, "MLmodel": described}.items():
                (path := Path(folder, name)).parent.mkdir(exist_ok=True)
                path.write_text(text, encoding="utf-8")
            client.log_model_artifacts(model, folder)
        client.finalize_logged_model(model, "READY")
        client.log_outputs(run, [LoggedModelOutput(model, 0)])
        if self._register is not None and is_acceptable:
            # It may exist already. Any other fault comes up again in the next call.
            with suppress(mlflow.MlflowException):
                client.create_registered_model(self._register)
            found = client.create_model_version(
                self._register, logged.artifact_location, run, model_id=model
            )
            self.registered = f"models:/{self._register}/{found.version}"

    def end(self, state: RunState, tags: Mapping[str, str]) -> None:
        from mlflow.entities import RunTag

        self._client.log_batch(self.run_id, tags=[RunTag(k, v[:5000]) for k, v in tags.items()])
        self._client.set_terminated(self.run_id, _STATES[state])
