"""Which code produced a run: the versions of packages and plugins, and the folder's commit."""

import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata

from hscop.registry import installed

_PACKAGES = (
    "hscop", "numpy", "scipy", "numba", "highspy", "pyomo", "gurobipy", "pyscipopt", "scikit-learn",
)  # fmt: skip
_GIT_SECONDS = 5


@cache
def package_versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        for distribution in metadata.distributions(name=package):
            found[package] = distribution.version
    return found


def provenance() -> dict[str, str]:
    """As a run's parameters."""
    versions = package_versions() | installed().versions
    return {f"version_{name}": version for name, version in versions.items()} | _commit()


def _commit() -> dict[str, str]:
    """Nothing outside a git repository, or without git."""
    with suppress(OSError, subprocess.SubprocessError):
        if commit := _git("rev-parse", "--verify", "HEAD"):
            changes = _git("status", "--porcelain", "--untracked-files=no")
            return {"commit": commit, "uncommitted_changes": str(bool(changes))}
    return {}


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", *arguments]
    done = subprocess.run(command, capture_output=True, timeout=_GIT_SECONDS, check=True)
    return done.stdout.decode(errors="replace").strip()
