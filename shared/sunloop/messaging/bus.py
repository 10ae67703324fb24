"""The one wrapper around paho: MQTT 3.1.1 at QoS 1, reconnecting by itself."""

import contextlib
import logging
import socket
import ssl
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from sunloop.errors import InputError
from sunloop.messaging.addresses import Address, parse_address

log = logging.getLogger(__name__)

KEEPALIVE_S = 15
Handler = Callable[[str, bytes], None]


@dataclass(frozen=True)
class Broker:
    address: Address
    ca_file: Path | None = None

    @staticmethod
    def at(url: str, ca_file: Path | None = None, setting: str = "--mqtt (SUNLOOP_MQTT)") -> "Broker":
        return Broker(parse_address(url, setting, {"mqtt": 1883, "mqtts": 8883}), ca_file)


class Bus:
    """One connection. Handlers run on its network thread, so they must be quick; their errors are logged."""

    def __init__(self, broker: Broker, client_id: str = "", *, persistent: bool = False) -> None:
        self.problem: str | None = "not connected yet"
        #: Whether the broker had kept a session at the latest connection, and so may have queued messages.
        self.session_resumed = False
        self._address = address = broker.address
        self._handlers: dict[str, Handler] = {}
        self._retained_handlers: dict[str, Handler] = {}
        self._when_connected: list[Callable[[], None]] = []
        self._subscribed = threading.Event()
        self._stopping = False
        self._client = client = mqtt.Client(CallbackAPIVersion.VERSION2, client_id, clean_session=not persistent)
        if address.has_login:
            client.username_pw_set(address.user, address.password)
        if address.scheme == "mqtts":
            client.tls_set_context(_tls_context(broker.ca_file))
        client.reconnect_delay_set(1, 4)
        client.max_inflight_messages_set(200)
        client.max_queued_messages_set(2000)  # durability is the spool's job, not this queue's
        client.on_socket_open = lambda _client, _data, sock: _send_at_once(sock)
        client.on_connect, client.on_message = self._connected, self._received
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_connect_fail = lambda *_: self._report(_why_unreachable(sys.exception()))  # paho is handling it
        client.on_disconnect = self._disconnected

    @property
    def connected(self) -> bool:
        return self._subscribed.is_set()

    def subscribe(self, topic_filter: str, handler: Handler, on_retained: Handler | None = None) -> None:
        """Call before `start`. The subscription is made again on every connection.

        `on_retained` gets, in place of `handler`, what the broker had stored before the subscription.
        """
        self._retained_handlers[topic_filter] = on_retained or handler
        self._handlers[topic_filter] = handler

    def on_connect(self, callback: Callable[[], None]) -> None:
        self._when_connected.append(callback)

    def set_will(self, topic: str, payload: bytes) -> None:
        self._client.will_set(topic, payload, qos=1, retain=True)

    def start(self) -> None:
        self._client.connect_async(self._address.host, self._address.port, KEEPALIVE_S)
        self._client.loop_start()

    def wait_connected(self, seconds: float) -> bool:
        return self._subscribed.wait(seconds)

    def publish(self, topic: str, payload: bytes, *, retain: bool = False, wait_s: float = 0) -> bool:
        """Hands a message to the network, and waits up to `wait_s` for the broker. Offline, it is dropped."""
        if not self._client.is_connected():
            return False
        info = self._client.publish(topic, payload, qos=1, retain=retain)
        if info.rc != mqtt.MQTT_ERR_SUCCESS:
            return False
        if wait_s:
            with contextlib.suppress(RuntimeError, ValueError):
                info.wait_for_publish(wait_s)
                return info.is_published()
            return False
        return True

    def stop(self) -> None:
        self._stopping = True
        self._client.disconnect()
        # paho's own stop waits for every acknowledgement, which a frozen link never gives.
        stopper = threading.Thread(target=self._client.loop_stop, daemon=True)
        stopper.start()
        stopper.join(0.2)

    def _connected(self, client: mqtt.Client, _data: Any, flags: Any, reason: ReasonCode, _properties: Any) -> None:
        if reason.is_failure:
            self._report(f"refused the login ({reason}). Correct the user or password in the URL")
            return
        if self.problem != "not connected yet":
            log.info("The broker at %s is back.", self._address.origin)
        self.problem, self.session_resumed = None, bool(flags.session_present)
        if self._handlers:
            client.subscribe([(topic_filter, 1) for topic_filter in self._handlers])
        else:
            self._subscribed.set()
        for callback in self._when_connected:
            _guarded(callback)

    def _disconnected(self, *_: Any) -> None:
        self._subscribed.clear()
        if self.problem is None and not self._stopping:
            self._report("closed the connection")

    def _received(self, _client: mqtt.Client, _data: Any, message: mqtt.MQTTMessage) -> None:
        _guarded(lambda: self._dispatch(message.topic, bytes(message.payload), message.retain))

    def _dispatch(self, topic: str, payload: bytes, retained: bool) -> None:
        handlers = self._retained_handlers if retained else self._handlers
        # A broker may deliver what an earlier session asked for, so the topic is matched here too.
        if handler := handlers.get(topic):
            handler(topic, payload)
            return
        for topic_filter, handler in handlers.items():
            if mqtt.topic_matches_sub(topic_filter, topic):
                handler(topic, payload)

    def _report(self, problem: str) -> None:
        problem = f"The broker at {self._address.origin} {problem}."
        if problem != self.problem:
            log.warning("%s Trying again.", problem)
        self.problem = problem


def _tls_context(ca_file: Path | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"SUNLOOP_MQTT_CA: {ca_file}: {error}. Give a PEM certificate.") from None
    if ca_file:
        # From Python 3.13 the default refuses an authority that states no key usage, as home-made ones seldom do.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def _why_unreachable(error: BaseException | None) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"has a certificate that is not accepted ({error.verify_message.rstrip('.')}). Check SUNLOOP_MQTT_CA, "
            "the host's name and this machine's clock"
        )
    if isinstance(error, ssl.SSLError | ConnectionResetError):
        return "broke off the connection. With mqtts://, give its TLS port"
    return "cannot be reached. Check that it runs"


def _guarded(callback: Callable[[], None]) -> None:
    try:
        callback()
    except BaseException:  # it would otherwise end paho's thread, and silently
        log.exception("An MQTT handler failed; the connection goes on.")


def _send_at_once(sock: Any) -> None:
    with contextlib.suppress(OSError, AttributeError):
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
