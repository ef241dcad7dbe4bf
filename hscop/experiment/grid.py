"""From an experiment's axes to its trials: each problem, with each method and seed."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice, product
from typing import Any, NamedTuple, get_args, get_origin

from pydantic_core import to_jsonable_python

from hscop.core.errors import InputError
from hscop.core.hooks import Instance
from hscop.core.options import Settings, SolveOptions
from hscop.experiment.cell import Cell
from hscop.experiment.config import ALL_KINDS, OPTIONS, Experiment
from hscop.experiment.methods import PARTS, Method, method_of
from hscop.experiment.sources import Source, sources_of
from hscop.registry import name_of, open_settings, resolve, whose_setting
from hscop.solver import Solver

MOST_CELLS = 100_000
_SECONDS, _SECONDS_IF_COUNTED = 20.0, 3600.0
_OF_A_PROBLEM = ("integers", "datasets", "gini", "gini_form", "fewest_violations")


class Trial(NamedTuple):
    """A cell has only names. The source and the solver hold what they stand for."""

    cell: Cell
    source: Source
    solver: Solver


class _Contender(NamedTuple):
    label: str
    solver: Solver
    options: dict[str, Any]
    settings: dict[str, Any]


def trials_of(grid: Experiment) -> list[Trial]:
    """Raises InputError for any unknown name or invalid setting."""
    used = set(OPTIONS)
    sources, contenders = _limited(_sources(grid, used)), _contenders(grid, used)
    _refuse_unused(grid.settings, used, Experiment.model_fields)
    if len(sources) * len(contenders) * grid.seeds > MOST_CELLS:
        raise _too_large()
    seeds = range(grid.seed, grid.seed + grid.seeds)
    return [_trial(grid, *own) for own in product(sources, contenders, seeds)]


def _trial(grid: Experiment, source: Source, contender: _Contender, seed: int) -> Trial:
    instance, solver = source.instance, contender.solver
    own = {"work_budget": grid.work_budget, "max_stalls": grid.max_stalls} | contender.options
    usual = grid.time_limit or (_SECONDS_IF_COUNTED if own["work_budget"] else _SECONDS)
    seconds = grid.time_limits.get(instance.integers, usual) if instance else usual
    options = SolveOptions.checked(**{"time_limit": seconds} | own, seed=seed, jobs=grid.threads)
    named = {k: v for k, v in solver.parameters().items() if k in Cell.model_fields}
    cell = Cell(
        problem=source.name,
        problem_settings=_plain(source.settings),
        method=contender.label,
        settings=contender.settings,
        options=options,
        **named,
        **vars(instance) if instance else {},
    )
    return Trial(cell, source, solver.changed(options=options))


def _sources(grid: Experiment, used: set[str]) -> Iterator[Source]:
    seen: dict[object, Any] = {}
    for position, entry in enumerate(grid.problem, 1):
        own = dict(entry) if isinstance(entry, Mapping) else {"problem": entry}
        name = own.pop("name", None)
        if (given := own.pop("problem", name)) is None:
            raise InputError("A problem lacks its `name`. Give a generator, a file or a folder.")
        shared = {key: getattr(grid, key) for key in _OF_A_PROBLEM}
        axes = Experiment.checked(**shared | {key: own.pop(key) for key in shared if key in own})
        taken = set[str]()
        for source in sources_of(given, name, position):
            for one in _instances(source, axes, grid.settings | own, taken):
                key = one.name, one.instance, repr(one.settings)
                if key not in seen:
                    yield one
                elif seen[key] != one.given:
                    raise InputError(f"Two problems are called {one.name!r}. Give each a name.")
                seen[key] = one.given
        _refuse_unused(own, taken, _OF_A_PROBLEM)
        used |= taken


def _instances(
    source: Source, axes: Experiment, values: Mapping[str, Any], used: set[str]
) -> Iterator[Source]:
    if not source.is_generated:
        yield replace(source, fewest_violations=axes.fewest_violations)
        return
    fields = open_settings("problems", source.given)
    used.update(fields)
    kinds = product(axes.integers, axes.gini_form, axes.gini, _combinations(values, fields))
    for size, form, cap, chosen in kinds:
        made = resolve("problems", source.given, chosen)
        settings = dict(made) if isinstance(made, Settings) else {}
        for dataset in range(1, axes.datasets + 1):
            yield replace(source, instance=Instance(size, dataset, cap, form), settings=settings)


def _contenders(grid: Experiment, used: set[str]) -> list[_Contender]:
    found: list[_Contender] = []
    alike = Counter[str]()
    backends = [own for given in grid.backends for own in _several(given)] or [grid.backend]
    for method, added, left_out, backend in product(
        _methods(grid), grid.searches, grid.without, backends
    ):
        base = method.solver
        solver = base.changed(
            searches=(*base.searches, *_several(added)),
            without=(*base.without, *_several(left_out)),
            backend=base.backend if "backend" in base.model_fields_set else backend,
        )
        values = grid.settings | dict(method.settings)
        fields = dict.fromkeys(OPTIONS) | _fields_of_parts(solver, values)
        _refuse_unused(method.settings, set(fields), (*PARTS, *OPTIONS))
        used.update(fields)
        label = solver.label
        if method.name is not None:
            label = method.name + "".join(f" + {name_of(own)}" for own in _several(added))
            label += f", without {name_of(_several(left_out))}" * bool(_several(left_out))
        for chosen in _limited(_combinations(values, fields)):
            own = solver.taking(chosen)
            own.check()
            options = {name: chosen[name] for name in OPTIONS if name in chosen}
            if any(dict(own) == dict(c.solver) and options == c.options for c in found):
                continue
            # Two lambdas, say, look alike.
            settings = own.settings() | options
            alike[look := repr((label, name_of(own.backend), settings))] += 1
            numbered = label + f" ({alike[look]})" * (alike[look] > 1)
            found.append(_Contender(numbered, own, options, _plain(settings)))
    return found


def _methods(grid: Experiment) -> list[Method]:
    """Without starts, the axes give the full MIP, and each strategy with and without searches."""
    listed, given = [method_of(own) for own in grid.methods], grid.model_fields_set
    has_axes = given & {"strategies", "starts", "neighbourhoods"}
    if not has_axes and (listed or given & {"searches", "without"}):
        return listed or [method_of("hscop")]
    others = [name for name in grid.strategies if name != "full"]
    pairs = [("full", "plain"), *product(others, ("plain", "search"))]
    pairs = pairs if grid.starts is None else [*product(grid.strategies, grid.starts)]
    for (strategy, start), moved in product(pairs, grid.neighbourhoods):
        moved = "local" if strategy in ("full", "none") else moved
        listed.append(Method(Solver(strategy=strategy, start=start, neighbourhood=moved)))
    return listed


def _several(given: Any) -> tuple[Any, ...]:
    """One value of an axis, which may name several parts, or none."""
    return tuple(own for own in Solver(searches=given).searches if own != "none")


def _fields_of_parts(solver: Solver, values: Mapping[str, Any]) -> dict[str, Any]:
    """A start cannot say which searches it has until it has its own settings."""
    first = next(_combinations(values, open_settings("starts", solver.start)))
    return solver.changed(part_settings=first).declared()


def _combinations(values: Mapping[str, Any], fields: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """A list is an axis, unless the setting is itself a list. Then a list of lists is."""
    axes = {}
    for name, value in ((name, values[name]) for name in fields if name in values):
        is_axis = isinstance(value, list | tuple | range)
        if {list, tuple} & {get_origin(own) for own in (fields[name], *get_args(fields[name]))}:
            is_axis = is_axis and bool(value) and isinstance(value[0], list | tuple)
        if is_axis and not value:
            raise InputError(f"`{name}` has no values. Give at least one, or drop it.")
        axes[name] = value if is_axis else [value]
    return (dict(zip(axes, chosen, strict=True)) for chosen in product(*axes.values()))


def _refuse_unused(values: Mapping[str, Any], used: set[str], others: Iterable[str]) -> None:
    for name in values:
        if name not in used:
            cause = whose_setting(name, *ALL_KINDS, others=others)
            raise InputError(f"{cause} Otherwise drop the setting.")


def _limited(items: Iterator[Any]) -> list[Any]:
    if len(found := list(islice(items, MOST_CELLS + 1))) > MOST_CELLS:
        raise _too_large()
    return found


def _too_large() -> InputError:
    return InputError(f"The grid has more than {MOST_CELLS:,} cells. Shorten an axis.")


def _plain(settings: Mapping[str, Any]) -> dict[str, Any]:
    return dict(to_jsonable_python(dict(settings), fallback=name_of))
