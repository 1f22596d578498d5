"""GM tracking and alerts."""
