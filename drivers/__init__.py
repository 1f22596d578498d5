"""Bytes in, readings out: links, wire formats and simulated devices."""
