"""`rollwatch demo`: simulated devices, a broker, the daemon and the dashboard, run together."""
