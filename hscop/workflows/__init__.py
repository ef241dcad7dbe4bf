"""The steps put together: a fit, a frontier and an evaluation."""
