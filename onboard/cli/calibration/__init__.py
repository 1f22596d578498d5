"""The parts of `rollwatch calibrate`: taking measurements, solving for settings, saving them."""
