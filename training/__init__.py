"""Makes the weights of the `spectral` method: `python -m training`."""
