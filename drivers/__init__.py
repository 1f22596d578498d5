"""Turn the bytes of ship's sensors into readings, and simulate a ship with such sensors.

Bytes flow from a `link` through a decoder in `protocols`, which applies the sensor's `calibration`,
and leave a `reader` as `Reading` objects. Nothing here imports `onboard`.
"""
