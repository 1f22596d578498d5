"""Estimates, alerts, commands, the outbox and the engine's state, in SQLite."""
