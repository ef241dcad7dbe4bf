"""optbinning's scorecard on all columns, with monotone bins for the rising and falling ones.

It needs its own environment. This reads a table from standard input, and prints the test scores.
"""

import contextlib
import sys

import pandas as pd
from optbinning import BinningProcess, Scorecard
from sklearn.linear_model import LogisticRegression

data = pd.read_csv(sys.stdin)
features, is_train = data.drop(columns=["label", "is_test"]), data.is_test == 0
texts = list(features.select_dtypes(exclude="number"))
features[texts] = features[texts].astype(object)
trends = {
    name: {"monotonic_trend": trend}
    for names, trend in zip(sys.argv[1:], ("ascending", "descending"), strict=True)
    for name in names.split()
    if name not in texts
}
bins = BinningProcess(list(features), categorical_variables=texts, binning_fit_params=trends)
with contextlib.redirect_stdout(sys.stderr):
    card = Scorecard(bins, LogisticRegression(max_iter=2000))
    card.fit(features[is_train], data.label[is_train], metric_missing="empirical")
print(*card.decision_function(features[~is_train]))
