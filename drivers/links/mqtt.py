"""Read a sensor's frames from the messages of an MQTT topic."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode
from pydantic_core import from_json

from drivers.address import Service
from drivers.link import CONNECT_TIMEOUT_S, WAIT_S, DatagramLink, LinkError
from drivers.links.credentials import read_password, tls_context, why_not_connected
from drivers.settings import SensorSettings

_KEEPALIVE_S = 8
"""MQTT's keep-alive, twice which a vanished broker goes unnoticed at most. A judgement."""
_MESSAGES_PER_READ = 1024
"""The most messages that one read gathers, so that a flood cannot hold it up. A judgement."""
_LONGEST_JSON = 65536
"""The most bytes of a message that is read as JSON. A judgement, which bounds the time."""
_OWN_FORMATS = {"updates", "class"}
"""The keys that mark a JSON object as Signal K's or gpsd's, which have their own decoders."""


class BrokerClient:
    """A client that the broker of `service` has accepted. It runs in the thread that uses it."""

    def __init__(self, service: Service, settings: SensorSettings) -> None:
        self._name = f"{service.host}:{service.port}"
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        self._answers: list[ReasonCode] = []
        client.on_connect = lambda _c, _u, _f, code, _p: self._answers.append(code)
        client.on_subscribe = lambda _c, _u, _m, codes, _p: self._answers.extend(codes)
        client.connect_timeout = CONNECT_TIMEOUT_S
        if settings.username:
            client.username_pw_set(settings.username, read_password(settings))
        if context := tls_context(service, settings):
            client.tls_set_context(context)
        try:
            client.connect(service.host, service.port, _KEEPALIVE_S)
        except OSError as error:
            raise why_not_connected(service, error) from None
        self._await_answer("the connection", "check username and password_file")

    def subscribe(self, topic: str, receive: Callable[[MQTTMessage], None]) -> None:
        """Have `turn` pass each message of `topic` to `receive`, or raise LinkError."""
        self.client.on_message = lambda _client, _data, message: receive(message)
        self.client.subscribe(topic)
        self._await_answer(f"the topic {topic}", "let this user read it")

    def turn(self, wait_s: float) -> None:
        """Send and receive once, waiting up to `wait_s`. Raises LinkError if the link is lost."""
        if self.client.loop(wait_s) and not self._answers:
            self.close()
            raise LinkError(f"the connection to {self._name} was lost; check that the broker runs")

    def close(self) -> None:
        """End the connection."""
        self.client.disconnect()
        if stream := self.client.socket():
            stream.close()

    def _await_answer(self, request: str, remedy: str) -> None:
        """Wait for the broker to grant the `request`, or raise LinkError with the `remedy`."""
        deadline_s = time.monotonic() + CONNECT_TIMEOUT_S
        while not self._answers and time.monotonic() < deadline_s:
            self.turn(WAIT_S)
        answer = self._answers.pop() if self._answers else None
        if answer is None or answer.is_failure:
            self.close()
            if answer is None:
                raise LinkError(f"{self._name} does not answer; check that it is an MQTT broker")
            raise LinkError(f"{self._name} refuses {request} ({answer}); {remedy}")


class MqttLink(DatagramLink):
    """A subscription, in which each topic counts as a sender.

    A retained message is old, and is left out. With `lines`, each message ends a line, and a JSON
    object becomes a line of its numbers for the `ascii` protocol, labelled with their keys.
    """

    def __init__(self, service: Service, settings: SensorSettings, lines: bool) -> None:
        self._lines = lines
        self._messages: list[MQTTMessage] = []
        self._broker = BrokerClient(service, settings)
        self._broker.subscribe(service.path, self._messages.append)

    def read_datagrams(self) -> list[tuple[bytes, str]]:
        """Return each waiting message and its topic, after waiting `WAIT_S` for the first."""
        for count in range(_MESSAGES_PER_READ):
            self._broker.turn(0.0 if self._messages else WAIT_S)
            if len(self._messages) <= count:
                break
        fresh = [(self._frame(bytes(m.payload)), m.topic) for m in self._messages if not m.retain]
        self._messages.clear()
        return fresh

    def _frame(self, payload: bytes) -> bytes:
        """Return the bytes that the decoder gets for a message."""
        if not self._lines:
            return payload
        if payload.lstrip()[:1] == b"{" and len(payload) <= _LONGEST_JSON:
            with suppress(ValueError):
                message = from_json(payload, cache_strings=False)
                payload = b" ".join(payload.splitlines())
                if not message.keys() & _OWN_FORMATS:
                    payload = ",".join(_labelled_numbers("", message)).encode()
        return payload + b"\n"

    def close(self) -> None:
        """End the connection."""
        self._broker.close()


def _labelled_numbers(label: str, value: Any) -> Iterator[str]:
    """Yield each number in a JSON value as `label:number`, with nested keys joined by `_`.

    A null is yielded as an empty value, so that it takes its column's place.

    >>> list(_labelled_numbers("", {"id": "a", "imu": {"roll": -1.5, "acc": [0, "9.8"]}}))
    ['imu_roll:-1.5', 'imu_acc_1:0', 'imu_acc_2:9.8']
    """
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _labelled_numbers(f"{label}_{key}" if label else str(key), item)
    elif value is None:
        yield f"{label}:"
    elif not isinstance(value, bool):
        with suppress(ValueError, OverflowError):
            float(value)
            yield f"{label}:{value}"
