"""The command line. Each command imports only what it needs."""

import gc
import os
import signal
import stat
import sys
from argparse import ArgumentError, ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import NoReturn

from hscop.cli.parser import build_parser, tracker_flags

DONE, FAULT, BAD_INPUT, NOT_MET, INTERRUPTED = 0, 1, 2, 3, 130
_USING_MLFLOW = {"fit", "retune", "frontier", "report", "solve", "experiment", "ui"}
_POOL_SIZES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "ARROW_IO_THREADS")


def main(arguments: Sequence[str] | None = None, mlflow: object = None) -> int:
    """Run one command, and return its exit code. `mlflow` stands in for that tracker."""
    from hscop.cli.console import bar_on_a_terminal, messages_on_stderr, say
    from hscop.core.errors import InputError

    words = sys.argv[1:] if arguments is None else list(arguments)
    with messages_on_stderr(quiet="--quiet" in words), ExitStack() as showing:
        try:
            args = build_parser(words[0] if words else "").parse_args(words)
            showing.enter_context(bar_on_a_terminal(getattr(args, "quiet", None) is False))
            if mlflow is not None and args.tracker == "mlflow":
                args.tracker = mlflow
            module, function = args.handler.split(":")
            code: int = getattr(import_module(f"hscop.cli.{module}"), function)(args)
            sys.stdout.flush()
            return code
        except InputError as error:
            say(f"error: {error}")
            return BAD_INPUT
        except KeyboardInterrupt:
            say("Interrupted before there was a result; nothing was written.")
            return INTERRUPTED
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return DONE
        except Exception as error:
            if os.environ.get("HSCOP_TRACEBACK"):
                raise
            say(
                f"error: unexpected {type(error).__name__}: {error}. HSCOP_TRACEBACK=1 shows where."
            )
            return FAULT


@contextmanager
def _before_any_import(words: list[str]) -> Iterator[object]:
    """Native libraries size their thread pools as they load, and Arrow follows OpenMP's.

    MLflow takes longer to load than a small table to fit, so it loads on another core.
    """
    early = ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    early.add_argument("--jobs", type=int, default=0)
    early.add_argument("--register")
    tracker_flags(early)
    args = Namespace(jobs=0, tracker=None)
    with suppress(ArgumentError):
        args = early.parse_known_args(words)[0]
    if _USING_MLFLOW.intersection(words[:1]):
        from hscop.plugins.mlflow_tracker import use_own_environment

        use_own_environment()
    if args.jobs > 0:
        os.environ.update(dict.fromkeys(_POOL_SIZES, str(args.jobs)))
    if words[:1] != ["fit"] or args.tracker != "mlflow" or args.jobs == 1:
        yield None
        return
    from hscop.plugins.mlflow_process import MlflowProcess

    with MlflowProcess(args.register) as tracker:
        yield tracker


def _on_hangup(*_: object) -> None:
    """Nobody reads the output any more, but the best rule so far is still saved."""
    # The shell and the terminal may each send one, and a second signal would abort.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    for stream in (1, 2):
        if not stat.S_ISREG(os.fstat(stream).st_mode):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    signal.raise_signal(signal.SIGTERM)


def run() -> NoReturn:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Under nohup it is ignored already.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, _on_hangup)
    if hasattr(sys.stdout, "reconfigure"):
        # Files and pipes get UTF-8, whatever the locale.
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    # Start-up makes many objects and little garbage; the usual collections add a fifth to its time.
    gc.set_threshold(100_000)
    with _before_any_import(sys.argv[1:]) as tracker:
        code = main(mlflow=tracker)
    from hscop.core.runtime.clock import has_abandoned_work

    if has_abandoned_work():
        # A solver that ignored its deadline must not keep the user waiting.
        os._exit(code)
    # Collecting the objects of MLflow and Numba at exit would take up to two seconds.
    gc.freeze()
    sys.exit(code)
