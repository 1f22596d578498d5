"""Towing-tank work on several runs: campaigns, speed laws and convergence studies."""
