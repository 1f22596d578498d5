"""Decoding in tests, and devices that a test drives by hand."""

import contextlib
import math
import threading
import time

from drivers.protocols.registry import make_decoder
from drivers.settings import settings_for
from drivers.simulated.ports import open_port


def decoded(protocol, data, **keys):
    """The readings in a whole capture, and the decoder that found them."""
    decoder = make_decoder(settings_for(protocol, **keys))
    return decoder.feed(data) + decoder.flush(), decoder


def channel(readings, name):
    return [reading.values[name] for reading in readings if name in reading.values]


def rolls_deg(readings):
    return [math.degrees(roll) for roll in channel(readings, "roll")]


@contextlib.contextmanager
def device(speak, transport="pty", every_s=0.01):
    """A port on which `speak(request)` is sent again and again, while there is a reader."""
    port, stop = open_port(transport), threading.Event()

    def run():
        due = time.monotonic()
        while not stop.wait(max(due - time.monotonic(), 0)):
            due += every_s
            request = port.receive()
            if request is not None and (data := speak(request)):
                port.send(data)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield port
    finally:
        stop.set()
        thread.join()
        port.close()


def read_until(reader, done, patience_s=60):
    """Read until `done(readings so far)`."""
    readings, deadline = [], time.monotonic() + patience_s
    while not done(readings):
        assert time.monotonic() < deadline, f"{len(readings)} readings; {reader.problem}"
        readings += reader.read()
    return readings
