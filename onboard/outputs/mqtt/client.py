"""A paho client set up as the configuration says."""

import socket
import ssl
from typing import Any, NoReturn

from paho.mqtt.client import Client, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion

from drivers.errors import InputError
from onboard.config.service import Mqtt


def make_client(settings: Mqtt, client_id: str) -> Client:
    """An MQTT 3.1.1 client with TLS and credentials set, to connect to `settings.address`."""
    client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=MQTTv311)
    if settings.username:
        client.username_pw_set(settings.username, settings.read_password())
    if settings.tls:
        client.tls_set_context(_tls_context(settings))
    client.on_socket_open = _send_without_delay
    return client


def _send_without_delay(client: Client, userdata: None, stream: Any) -> None:
    # Nagle's algorithm would hold an alarm until the message before it was acknowledged.
    stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _tls_context(settings: Mqtt) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(
            f"cannot use {settings.ca_file} (mqtt.ca_file): {error.strerror}; "
            "it must be a readable certificate in PEM form"
        ) from None
    if settings.cert_file:
        try:
            context.load_cert_chain(settings.cert_file, settings.key_file, _refuse_a_passphrase)
        except OSError as error:
            raise InputError(
                f"cannot use {settings.cert_file} (mqtt.cert_file) with the key in "
                f"{settings.key_file or 'the same file'}: {error.strerror}; "
                "they must be readable, in PEM form, and belong together"
            ) from None
    return context


def _refuse_a_passphrase() -> NoReturn:
    raise InputError("mqtt.key_file has a passphrase; remove it with `openssl pkey`")
