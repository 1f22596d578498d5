"""The SQLite store of estimates, alerts, commands, the outbox and the engine's saved state."""
