"""The engine, which turns events into messages. Nothing here does I/O or reads a clock."""
