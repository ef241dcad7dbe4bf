"""A parser in which a flag that is given twice never loses a value in silence."""

import argparse
import sys
from typing import Any

# These leave the question as it is, and scripts override them, so the last value counts.
_OVERRIDABLE = {
    "strategy", "start", "backend", "time_limit", "work_budget", "seed", "jobs", "tracker", "out",
}  # fmt: skip
_GIVEN = "_flags_given"


class _StoreOnce(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        given: dict[str, Any] = vars(namespace).setdefault(_GIVEN, {})
        if (earlier := given.get(self.dest, values)) != values and option_string:
            cause = f"{option_string} is given twice, as {earlier!r} and {values!r}"
            if self.dest not in _OVERRIDABLE:
                parser.error(f"{cause}. Give it once.")
            print(f"warning: {cause}; the last one counts.", file=sys.stderr)
        given[self.dest] = values
        setattr(namespace, self.dest, values)


class StrictParser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False)
        self.register("action", None, _StoreOnce)
