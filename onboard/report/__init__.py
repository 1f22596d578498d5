"""Presents results to people: tables in a terminal, CSV files and a one-file HTML report."""
