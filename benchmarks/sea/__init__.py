"""GM and alerts in simulated seas, on fresh seeds."""
