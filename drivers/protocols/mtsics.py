"""Mettler Toledo MT-SICS: a balance's weight, stable or moving, with its unit."""

import re

from drivers.calibration import Values, first_channel
from drivers.channels import si_factor
from drivers.columns import parse_columns
from drivers.protocols.base import BadFrame, Encoder, LineDecoder
from drivers.protocols.fields import stated_factor
from drivers.reading import Reading
from drivers.settings import SensorSettings

_WEIGHT = re.compile(rb"S +([SD]) +([-+]?) *(\d+\.?\d*) +([A-Za-z]+) *$")
_FAULT_MESSAGES = {
    b"S +": "the balance is overloaded; lighten the load",
    b"S -": "the balance is under its range; check that the pan is in place",
    b"S I": "the balance is busy; wait, or check its display",
    b"ES": "the balance does not know the command SIR; set its interface to MT-SICS",
}
"""Advice for the user, by the reply that a balance sends in place of a weight."""


def _column_factor(settings: SensorSettings) -> float | None:
    """Return the factor to SI units of the sensor's first column, or None if it has no columns."""
    columns = parse_columns(settings.columns)
    return columns[0].factor if columns else None


class MtSicsDecoder(LineDecoder):
    """Decodes a balance's weights as `force`, or as the channel that a column names."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._channel = first_channel(settings)
        self._factor = _column_factor(settings)

    def request(self) -> bytes:
        """Return the command that makes the balance send its weight continuously."""
        return b"SIR\r\n"  # "send the weight at once, and repeat"

    def _parse(self, line: bytes) -> None:
        """Emit the weight in a line. Raises BadFrame for a balance's fault or unknown unit."""
        match = _WEIGHT.search(line)
        if not match:
            fault = _FAULT_MESSAGES.get(b" ".join(line.split()[-2:]))
            raise BadFrame(fault) if fault else ValueError("no weight")
        _, sign, size, unit = match.groups()
        factor = stated_factor("force", unit) if self._channel == "force" else self._factor
        if factor is None:
            raise BadFrame(f"the balance weighs in {unit.decode()!r}; set it to g, kg or N")
        stamp = self._stamps.find(line[: match.start()]) if match.start() else None
        self._emit({self._channel: float(sign + size) * factor}, None, stamp)


class MtSicsEncoder(Encoder):
    """Writes the lines of a balance that sends a moving weight continuously, in grams."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._channel = first_channel(settings)
        other = _column_factor(settings) if self._channel != "force" else None
        self._factor = other or si_factor("force", "g")

    def _frames(self, raw: Values, reading: Reading) -> bytes:
        """Return the line for the weight in `raw`, or nothing if it has none."""
        if self._channel not in raw:
            return b""
        return b"S D %10.3f g\r\n" % (raw[self._channel] / self._factor)
