"""Ships, trials, brokers and daemons that the tests and the benchmarks share. It is not shipped."""
