"""hscop inside a notebook's kernel, and inside scikit-learn's searches."""

import logging
import signal
from functools import partial

import nbformat
import numpy as np
import pytest
from conftest import ROOT
from nbclient import NotebookClient
from sklearn.ensemble import BaggingClassifier, StackingClassifier, VotingClassifier
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.multiclass import OneVsRestClassifier

from hscop import ConstrainedClassifier, InputError
from hscop.constraints import MinRecall
from hscop.core.options import SolveOptions
from hscop.core.text import html_element

QUICK = {"aim": "training", "strategy": "none", "work_budget": 5, "jobs": 1}
ENDLESS = """
import numpy as np
rng = np.random.default_rng(0)
x, noise = rng.normal(size=(3000, 20)), rng.integers(2, size=3000)
hscop.ConstrainedClassifier(aim="training", time_limit=1000).fit(x, noise).result_.stop_reason
"""


class Reader(NotebookClient):
    """It keeps the bars, and presses the stop button when it sees one in the last cell."""

    bars, is_stopped = 0, False

    def process_message(self, message, cell, place):
        shown = message["content"].get("data", {}).get("text/html", "")
        self.bars += shown.startswith("<progress")
        if cell.source == ENDLESS and "<progress value" in shown and not self.is_stopped:
            self.is_stopped = True
            self.km.provisioner.process.send_signal(signal.SIGINT)
        return super().process_message(message, cell, place)


def test_the_example_notebook_shows_html_and_progress_and_can_be_stopped():
    book = nbformat.read(ROOT / "examples" / "tumours.ipynb", as_version=4)
    book.cells.append(nbformat.v4.new_code_cell(ENDLESS))
    (reader := Reader(book, timeout=280)).execute()
    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    *pages, stopped = (output.data for output in outputs if output.output_type == "execute_result")
    rule, evaluation, frontier, solved = (page["text/html"] for page in pages)
    assert "add up the points" in rule and "<td>recall of malignant</td>" in evaluation
    assert "<img" in frontier and "<table" in frontier and "<td>price</td><td>3</td>" in solved
    assert reader.bars > 1 and "interrupted" in stopped["text/plain"]
    assert not any("<progress" in str(output) for output in outputs)


def test_users_text_is_neither_markup_nor_mathematics():
    assert (
        html_element("td", "<b>$1 to $2") == "<td>&lt;b&gt;<span>$</span>1 to <span>$</span>2</td>"
    )
    assert "<style>" in ConstrainedClassifier()._repr_html_()


def test_ctrl_c_ends_a_whole_search_but_a_single_fit_keeps_its_rule(caplog, monkeypatch):
    x = np.random.default_rng(0).normal(size=(200, 2))
    fits = []

    def press(record):
        if record.getMessage() == "Began cross-validating":
            fits.append(record)
            signal.raise_signal(signal.SIGINT)

    caplog.set_level(logging.DEBUG, "hscop.progress")
    monkeypatch.setattr(logging.getLogger("hscop.progress"), "filters", [press])
    with pytest.raises(KeyboardInterrupt):
        GridSearchCV(ConstrainedClassifier(), {"seed": [0, 1]}).fit(x, x[:, 0] > 0)
    assert len(fits) == 1
    assert ConstrainedClassifier().fit(x, x[:, 0] > 0).result_.stop_reason == "interrupted"


def test_negative_jobs_count_back_from_all_cores(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    assert [SolveOptions(jobs=jobs).threads for jobs in (None, -1, -2, -99, 3)] == [8, 8, 7, 1, 3]
    with pytest.raises(InputError, match="-1 for all cores"):
        ConstrainedClassifier(jobs=0).fit([[0], [1]], [0, 1])


def two_classes(labels):
    r = np.random.default_rng(0)
    x = r.normal(size=(80, 2))
    return x, np.array(labels)[(x[:, 0] + r.normal(size=80) > 0) * 1]


@pytest.mark.parametrize(
    "fit",
    [
        lambda rule, x, y: VotingClassifier([("rule", rule)]).fit(x, y),
        lambda rule, x, y: StackingClassifier([("rule", rule)], cv=2).fit(x, y),
        lambda rule, x, y: BaggingClassifier(rule, 2).fit(x, y),
        lambda rule, x, y: OneVsRestClassifier(rule).fit(x, y),
        lambda rule, x, y: cross_val_predict(rule, x, y, cv=2, method="predict_proba"),
    ],
)
@pytest.mark.usefixtures("no_estimate")
def test_renumbered_classes_are_warned_of_where_a_constraint_names_one(fit, recwarn):
    def is_warned(fit, constraints, labels):
        recwarn.clear()
        fit(ConstrainedClassifier(constraints, **QUICK), *two_classes(labels))
        return any("renumbered" in str(own.message) for own in recwarn)

    assert is_warned(fit, [MinRecall(1, 0.9)], [1, 2])
    assert not is_warned(fit, [MinRecall(1, 0.9)], [0, 1]) and not is_warned(fit, None, [1, 2])
    assert not is_warned(partial(cross_val_predict, cv=2), [MinRecall(1, 0.9)], [1, 2])
