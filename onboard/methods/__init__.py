"""The identification methods, each of which turns one stretch of a record into an estimate.

A method is a module or package here with one function, registered in `registry.METHODS`:

    @accepted("name")
    def identify(record: Record, regime: Regime, hints: Hints) -> Estimate

The record is finite and holds one stretch of that regime, at the sensor's own rate. The function is
deterministic and keeps no state. It refuses poor data by raising `Unidentifiable`, which `accepted`
turns into an estimate with a reason, so that a caller sees no exception.
"""
