"""The manual's examples run, page by page, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT, children, spawn

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(python|sh|json)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text("utf-8"))], ids=os.path.basename
)
def test_examples_run(page, cli, store):
    names = {"__name__": __name__}
    for language, code in EXAMPLE.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, names)
            continue
        if language == "json":
            Path("problem.json").write_text(code)
            code = "hscop solve problem.json"
        for line in code.replace("\\\n", " ").splitlines():
            program, *arguments = shlex.split(line)
            assert program.endswith("hscop")
            output = cli(*arguments)
            assert output.code == 0, output.err


def test_the_readme_leads_to_the_papers_comparison_and_to_a_plugin_in_mlflow(cli, store):
    text = PAGES[0].read_text("utf-8")
    # The last time limit counts, so this only shortens the runs.
    paper, own = (
        [*shlex.split(line), "--time-limit", "0.5"]
        for line in re.findall(r"^\$ scripts/hscop (experiment.*)", text, re.MULTILINE)
    )
    assert "paper's PIP capped40" in cli(*paper, "--no-track").out and Path("race.png").exists()

    files = re.findall(r"as `(mine/\S+)`:\n\n```\w+\n(.*?)```", text, re.DOTALL)
    Path("mine").mkdir()
    for name, content in files:
        Path(name).write_text(content)
    assert len(files) == 2 and files[0][1].count("\n") <= 10
    install = ["install", "--quiet", "--no-index", "--no-build-isolation", "--target", "site"]
    subprocess.run([sys.executable, "-m", "pip", *install, "./mine"], check=True)
    command = spawn(*own, env=os.environ | {"PYTHONPATH": str(Path("site").resolve())})
    assert "doubling" in command.communicate()[0] and command.returncode == 0
    assert {run.data.params["strategy"] for run in children()} == {"capped40", "doubling"}


@pytest.mark.parametrize("page", PAGES, ids=os.path.basename)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles
            ]
