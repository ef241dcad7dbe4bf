"""`hscop plugins` and `hscop ui`."""

import contextlib
import json
import os
import socket
import sys
from argparse import Namespace

from hscop.cli import DONE, FAULT
from hscop.cli.console import say
from hscop.core.errors import InputError
from hscop.core.runtime.children import Child
from hscop.core.text import table
from hscop.plugins.mlflow_store import database_file
from hscop.plugins.mlflow_tracker import ENVIRONMENT, MlflowTracker
from hscop.registry import NOUNS, installed


def plugins(args: Namespace) -> int:
    registry, rows = installed(), []
    for entry in sorted(registry.entries, key=lambda entry: list(NOUNS).index(entry.kind)):
        available, note = True, entry.component.summary
        try:
            entry.create(entry.component.name)
        except InputError as error:
            available, note = False, str(error)
        rows.append((NOUNS[entry.kind], entry.component.name, entry.origin, available, note))
    rows += [("plugin", origin, origin, False, fault) for origin, fault in registry.broken.items()]
    header = ["kind", "name", "origin", "available", "note"]
    if args.json:
        print(json.dumps([dict(zip(header, row, strict=True)) for row in rows], indent=1))
    else:
        print(
            table(header, [(*row[:3], "yes" if row[3] else "no", row[4]) for row in rows], range(5))
        )
    return DONE


def ui(args: Namespace) -> int:
    uri = MlflowTracker().uri
    if uri.startswith(("http://", "https://")):
        print(f"Runs go to a server with its own UI. Open {uri}")
        return DONE
    if (database := database_file(uri)) is not None and not database.exists():
        raise InputError(
            "There are no runs in this folder yet. Run `hscop experiment` or `hscop fit` first."
        )
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", args.port))
        except (OSError, OverflowError):
            raise InputError(f"Port {args.port} is not free. Choose another with --port.") from None
    # MLflow's front page leads to its views for language models, so link to the runs themselves.
    try:
        runs = f"#/experiments/{MlflowTracker().connect()[1]}/runs?workflowType=machine_learning"
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"Cannot open the runs ({error}). Check MLFLOW_TRACKING_URI and mlruns/."
        ) from None
    print(f"http://127.0.0.1:{args.port}/{runs}", flush=True)
    say("Starting the MLflow UI; open that address in a few seconds. Ctrl-C stops it.")
    command = [sys.executable, "-m", "mlflow", "ui", "--backend-store-uri", uri]
    command += ["--host", "127.0.0.1", "--port", str(args.port), "--workers", "1"]
    command += ["--uvicorn-opts", "--log-level warning"]
    environment = {**ENVIRONMENT, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", **os.environ}
    with Child(command, env=environment) as server, contextlib.suppress(KeyboardInterrupt):
        return FAULT if server.process.wait() else DONE
    return DONE
