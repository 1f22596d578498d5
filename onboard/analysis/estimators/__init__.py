"""Estimators, which keep the answer of each method up to date on a sliding window."""
