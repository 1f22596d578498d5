"""An MQTT client that keeps the messages it receives, for a test or a rig to examine."""

import contextlib
import json
import secrets
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple, Self

from paho.mqtt.client import MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from onboard.config.service import Mqtt
from onboard.hil.waiting import PATIENCE_S, wait_until
from onboard.messages.base import ROOT
from onboard.outputs.mqtt import make_client
from onboard.outputs.mqtt.negotiation import connection_problem

FIRST_RETRY_S = 0.05
"""Wait after the first failed connection; it doubles with each failure. A judgement."""
MAX_RETRY_S = 0.2
"""Longest wait between attempts to connect, short so that little is missed. A judgement."""

Fields = dict[str, Any]
"""A payload, as parsed from JSON."""


class Heard(NamedTuple):
    """An MQTT message as a `Subscriber` received it."""

    topic: str
    """The topic, with any leading `rollwatch/<vessel id>/` removed."""
    payload: Any
    """The parsed JSON, or the raw bytes of a payload that is not JSON."""
    retained: bool
    """Whether the broker had kept the message from before the subscription."""
    qos: int
    at_s: float
    """The time of arrival in seconds, on the clock of `time.perf_counter`."""


class Subscriber:
    """An MQTT client that appends each message on `topic` to its list `messages`.

    The client connects, and reconnects, whenever the broker is running. With `persistent`, the
    broker queues QoS 1 messages while the client is disconnected. The constructor raises
    `InputError` if the password or a certificate cannot be read.
    """

    def __init__(self, settings: Mqtt, topic: str = f"{ROOT}/#", persistent: bool = False) -> None:
        self.messages: list[Heard] = []
        self.subscribed = threading.Event()
        self.subscriptions = 0
        """How often the broker has confirmed the subscription: once for each connection."""
        self.problem = "it does not answer"
        """Why the last attempt to subscribe failed. It means nothing while `subscribed` is set."""
        self._topic = topic
        self.client = client = make_client(settings, f"hil-{secrets.token_hex(6)}")
        client._clean_session = not persistent
        client.on_connect = lambda _, __, ___, reason, ____: self._subscribe(reason)
        client.on_connect_fail = lambda *_: self._note_failure(sys.exception())
        client.on_subscribe = lambda _, __, ___, reasons, ____: self._note_grant(reasons[0])
        client.on_disconnect = lambda *_: self.subscribed.clear()
        client.on_message = lambda _, __, message: self._keep(message)
        client.reconnect_delay_set(FIRST_RETRY_S, MAX_RETRY_S)  # type: ignore[arg-type]
        client.connect_async(settings.address, settings.port)
        client.loop_start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def ready(self) -> Self:
        """Wait until the broker has confirmed the subscription, and return this subscriber."""
        if not self.subscribed.wait(PATIENCE_S):
            raise AssertionError(f"cannot subscribe at the broker: {self.problem}")
        return self

    def payloads(self, topic: str, since: int = 0) -> list[Any]:
        """Return the payloads received on `topic` or its subtopics, from `messages[since]` on."""
        return [m.payload for m in self.messages[since:] if f"{m.topic}/".startswith(f"{topic}/")]

    def wait_for(
        self,
        topic: str,
        condition: Callable[[Fields], object] = lambda _: True,
        since: int = 0,
        timeout_s: float = PATIENCE_S,
        **fields: object,
    ) -> Fields:
        """Wait for a payload on `topic` or its subtopics, and return the first that matches.

        Args:
            topic: The topic, without `rollwatch/<vessel id>/`.
            condition: A function of the payload that must return true.
            since: The index in `messages` at which the search starts.
            timeout_s: Seconds after which `AssertionError` is raised.
            fields: Values that the payload's fields of these names must equal.
        """

        def first_match() -> Fields | None:
            """Return the first matching payload among those not yet looked at, or None."""
            nonlocal since
            start, since = since, max(since, len(self.messages))
            payloads: list[Fields] = self.payloads(topic, start)
            for payload in filter(None, payloads):
                if all(payload[k] == v for k, v in fields.items()) and condition(payload):
                    return payload
            return None

        return wait_until(first_match, timeout_s, f"{topic} {fields}")

    def publish(self, topic: str, payload: Fields | str | bytes, retain: bool = False) -> None:
        """Publish on a full topic name, and wait for the broker's receipt. A dict goes as JSON."""
        data = json.dumps(payload) if isinstance(payload, dict) else payload
        self.ready().client.publish(topic, data, 1, retain).wait_for_publish(PATIENCE_S)

    def close(self) -> None:
        """Disconnect from the broker and stop the client's thread."""
        self.client.disconnect()
        self.client.loop_stop()

    def _subscribe(self, login: ReasonCode) -> None:
        """Subscribe if the broker has accepted the `login`, and otherwise note its refusal."""
        if login.is_failure:
            self.problem = f"it refused the login ({login}). Check the user name and the password"
        else:
            self.client.subscribe(self._topic, qos=1)

    def _note_failure(self, error: BaseException | None) -> None:
        """Keep the cause of the `error` with which an attempt to connect has failed."""
        if isinstance(error, Exception):
            self.problem = connection_problem(error)

    def _note_grant(self, answer: ReasonCode) -> None:
        """Set `subscribed` if the broker's `answer` grants the subscription."""
        if answer.is_failure:
            self.problem = f"its access rules do not let this user read {self._topic}"
        else:
            self.subscriptions += 1
            self.subscribed.set()

    def _keep(self, message: MQTTMessage) -> None:
        """Append a message to `messages`, with its time of arrival."""
        at_s, topic, payload = time.perf_counter(), message.topic, message.payload
        with contextlib.suppress(ValueError):
            payload = json.loads(payload)
        if topic.startswith(f"{ROOT}/"):
            topic = topic.split("/", 2)[-1]
        self.messages.append(Heard(topic, payload, bool(message.retain), message.qos, at_s))
