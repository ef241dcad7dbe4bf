"""What the releases eb13838, 2d3a340 and d8fe3d7 offered and stored is still there."""

import json

import pandas as pd
import pytest
import surface
from conftest import FIT_POLICY, FIXTURES, QUICK, logged_runs

import hscop

SURFACES = [json.loads((FIXTURES / f"surface-v{n}.json").read_text("utf-8")) for n in (1, 2, 3)]
TRIAL, OUT = FIXTURES / "trial.csv", ("--out", "model.json")
BRIEF = ("--work-budget", 5, "--time-limit", 60, "--no-track")
CAPPED = ("--max-share", "training=0.4")
JSON_COMMANDS = {
    "fit policy": (*FIT_POLICY, *CAPPED, *BRIEF, *OUT),
    "fit policy, certified": (*FIT_POLICY, *CAPPED, "--confidence", 0.8, *QUICK, *OUT),
    "fit classifier": (
        "fit", "classifier", TRIAL, "--target", "region", "--rule", "tree",
        "--min-recall", "north=0.5", *QUICK, *OUT,
    ),
    "evaluate": ("evaluate", FIXTURES / "policy-v1.json", TRIAL),
    "frontier": (
        "frontier", *FIT_POLICY[1:], "--vary", "max-share=training", "--bounds", "0.3", *BRIEF,
    ),
    "solve": ("solve", FIXTURES / "problem-v1.json", "--start", "plain", "--no-track"),
    "experiment": (
        "experiment", "--integers", 12, "--start", "plain", "--time-limit", 1, "--no-track",
    ),
    "plugins": ("plugins",),
}  # fmt: skip
# These hold names that depend on the course of a run.
VARYING = ("stage_gains.",)


def json_keys(cli, name):
    paths = surface.key_paths(json.loads(cli(*JSON_COMMANDS[name], "--json").out))
    return sorted(path for path in paths if not any(part in path for part in VARYING))


def logged_names(cli):
    cli(*FIT_POLICY, *CAPPED, *QUICK, "--tracker", "mlflow", *OUT)
    data = logged_runs()[1][0].data
    metrics = (name for name in data.metrics if not name.endswith(("_gain", "_seconds")))
    return sorted([*data.params, *metrics, *data.tags])


@pytest.mark.parametrize("released", SURFACES)
def test_public_names_take_the_calls_that_they_took(released):
    offered = surface.public_names()
    assert set(released["names"]) <= set(offered)
    for name, before in released["names"].items():
        now = {parameter: (kind, required) for parameter, kind, required in offered[name]}
        by_position = [parameter for parameter, kind, _ in before if kind.startswith("POSITIONAL")]
        assert list(now)[: len(by_position)] == by_position, name
        for parameter, kind, required in before:
            assert now.pop(parameter) in ((kind, required), (kind, False)), name
        assert not any(required for _, required in now.values()), name


@pytest.mark.parametrize("released", SURFACES)
def test_flags_remain_and_no_new_one_is_required(released):
    offered = surface.flags()
    for flag, (was_required, *form) in released["flags"].items():
        assert offered[flag][0] <= was_required and offered[flag][1:] == form, flag
    commands = {flag.rpartition(" ")[0] for flag in released["flags"]}
    added = (flag for flag in set(offered) - set(released["flags"]) if offered[flag][0])
    assert not [flag for flag in added if flag.rpartition(" ")[0] in commands]


@pytest.mark.parametrize("name", JSON_COMMANDS)
def test_json_keys_remain(cli, name):
    released = {key for offered in SURFACES for key in offered.get("json", {}).get(name, ())}
    assert released and released <= set(json_keys(cli, name))


def test_logged_names_remain(cli, store):
    assert set(SURFACES[0]["logged"]) <= set(logged_names(cli))


def test_a_certified_model_of_version_1_opens_whole(cli):
    path = FIXTURES / "certified-v1.json"
    model, stored = hscop.load(path), json.loads(path.read_text("utf-8"))
    assert json.loads(model.model_.to_json()) == stored
    trained = model.predict(pd.read_csv(TRIAL)) == "training"
    assert trained.mean() == pytest.approx(stored["training"]["shares"][1])
    assert "Certified at 80%" in model.summary()
    assert cli("report", path, TRIAL, "--out", "page.html", "--no-track").code == 0
