"""The forms that a metric takes on rows: means, ratios, gaps between groups and the Gini index."""
