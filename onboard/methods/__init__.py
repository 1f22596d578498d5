"""The mathematics: a record in, an estimate out.

A method is a module or package here with one function, registered in `registry.METHODS`:

    def identify(record: Record, regime: Regime, hints: Hints) -> Estimate

The record is finite and holds one stretch of that regime, at the sensor's own rate. The function
is deterministic, keeps no state, and answers poor data with a reason, never with an exception.
"""
