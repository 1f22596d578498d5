"""Simulated devices, broker, daemon and dashboard in one."""
