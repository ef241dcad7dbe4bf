"""The report, as a browser lays it out."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import program
from playwright.sync_api import sync_playwright

from hscop import ConstrainedClassifier, PolicyLearner
from hscop.constraints import MaxShare, MinRecall
from hscop.report import render_report

pytestmark = pytest.mark.usefixtures("no_estimate", "stopped_clock")
LONG = "months_since_the_most_recent_delinquency_<b>"
MEASURES = """() => {
    const boxes = css => [...document.querySelectorAll(css)].map(e => e.getBoundingClientRect());
    const sizes = [...document.querySelectorAll('td, p, pre, .test, .leaf, .leaf span')];
    return {
        overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
        smallest: Math.min(...sizes.map(e => parseFloat(getComputedStyle(e).fontSize))),
        broken: [...document.images].filter(image => !image.naturalWidth || !image.height).length,
        rightmost: Math.max(...boxes('table, img, .test, .leaf').map(box => box.right)),
    };
}"""


def customers(n, seed):
    r = np.random.default_rng(seed)
    table = pd.DataFrame({
        LONG: r.integers(0, 60, n),
        "income": r.normal(50, 10, n).round(1),
        "region": r.choice(["north", "south", "east"], n),
        "month": r.integers(1, 9, n),
    })  # fmt: skip
    risk = (
        (table[LONG] < 12) * 1.5
        + (table.income < 45)
        + (table.region == "east") * (table.income < 58)
    )
    return table.assign(today=1 * (table.income < 45)), risk + r.normal(size=n) / 2


def pages():
    (table, risk), (later, later_risk) = customers(1200, 0), customers(600, 1)
    roles = {"current": "today", "time": "month", "by": "region"}
    shape = {"rule": "tree", "max_features": 1, "max_depth": 4, "time_limit": 0.5}
    model = ConstrainedClassifier([MinRecall(1, 0.8)], **shape).fit(table, 1 * (risk > 1), **roles)
    yield model, render_report(model, model.evaluate(later, 1 * (later_risk > 1)))
    arm = np.arange(1200) % 2
    policy = PolicyLearner([MaxShare(1, 0.4)], randomised=True, **shape)
    yield policy.fit(table, arm * (risk - 0.5), arm, **roles), render_report(policy)


def test_the_report_reads_on_a_phone_on_a_desk_and_on_paper():
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=program("chromium")).new_page()
        for model, html in pages():
            (path := Path("report.html").resolve()).write_text(html, encoding="utf-8")
            page.emulate_media(media="screen")
            page.goto(path.as_uri())
            titles = page.locator("h2").all_inner_texts()
            assert titles[:4] == [
                "The rule",
                "What it means",
                "How well it does",
                "Against today's decisions",
            ]
            assert titles[-3:] == ["For whom", "Over time", "How it was found"]
            counts = [
                int(re.search(r"([\d,]+) row", leaf)[1].replace(",", ""))
                for leaf in page.locator(".leaf").all_inner_texts()
            ]
            assert sum(counts) == 1200 and len(counts) == model.model_.rule.size + 1 > 2
            assert LONG in page.locator(".tree").inner_text()
            for width in (380, 1280):
                page.set_viewport_size({"width": width, "height": 800})
                found = page.evaluate(MEASURES)
                assert (found["overflow"], found["broken"]) == (0, 0) and found["smallest"] >= 14
            # A4, less its margins.
            page.set_viewport_size({"width": 657, "height": 800})
            page.emulate_media(media="print")
            assert page.evaluate(MEASURES)["rightmost"] <= 657
            assert 2 <= len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) <= 8
