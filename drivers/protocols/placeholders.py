"""Leave out the zeros that a fixed-width format sends for what the device does not measure."""

from drivers.calibration import Values


class PlaceholderFilter:
    """Withholds each channel until it has once been other than zero.

    TSS1 and EM3000 cannot leave a field empty, so a device with no heave or no compass sends 0.
    """

    def __init__(self) -> None:
        self._measured: set[str] = set()

    def measured(self, values: Values) -> Values:
        """Return the entries of `values` whose channel is nonzero, or has been in any frame."""
        self._measured.update(channel for channel, value in values.items() if value)
        return {channel: value for channel, value in values.items() if channel in self._measured}
