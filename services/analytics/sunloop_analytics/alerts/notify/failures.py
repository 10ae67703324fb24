"""Why an attempt at an address failed, in words that hold no secret.

The text of an exception, of apprise's log or of a server's answer can quote a URL, a password or a recipient. So none
of it is passed on. A reason is one of the sentences here, with at most a status code or an exception's class.
"""

import errno
import smtplib
import socket
import ssl
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Failure:
    """`fault` is "address" if any notice would have failed, and "notice" if the server rejected this one's content."""

    reason: str
    fault: Literal["address", "notice", "unknown"] = "unknown"


_CONTENT_REFUSED_STATUSES = (400, 413, 415, 422)
_MAIL_TOO_LARGE, _MAIL_NEEDS_LOGIN = 552, 530
_CONNECTION_FAILURES: dict[type[Exception], str] = {
    ssl.SSLCertVerificationError: (
        "the server's certificate is not trusted. Check the host's name, this machine's clock and the authorities that "
        "it trusts."
    ),
    socket.gaierror: "the host's name is not found. Check its spelling, and the network.",
    ConnectionRefusedError: "the connection is refused: the port is closed. Check it, and that the server runs.",
    smtplib.SMTPNotSupportedError: "the mail server does not offer STARTTLS or a login. Check the port and mode=.",
}


def from_status(status: int) -> Failure:
    """For an HTTP answer other than success."""
    if status in _CONTENT_REFUSED_STATUSES:
        return Failure(f"the server refuses the notice (HTTP {status}). Check what it expects.", "notice")
    if status in (401, 403):
        # A firewall also answers 403, to content that it filters.
        reason = f"the server refuses access (HTTP {status}). Check the user, password or token."
        return Failure(reason, "address" if status == 401 else "unknown")
    if status == 429:
        return Failure("the server takes no more notices for a while (HTTP 429).", "address")
    if status in (404, 410):
        return Failure(f"the server does not know this address (HTTP {status}). Check the URL.")
    if 300 <= status < 400:
        return Failure(f"the server redirects (HTTP {status}). Give the URL that it redirects to.")
    return Failure(f"the server answers with an error (HTTP {status}).")


def from_error(error: BaseException) -> Failure:
    return from_network_error(error) or Failure(f"sending raised an unexpected {type(error).__name__}.")


def from_network_error(error: BaseException) -> Failure | None:
    """None unless the exception, or one that it wraps, comes from a connection or a mail server."""
    chain = list(_chain(error))
    for each in chain:
        if failure := _from_mail_answer(each):
            return failure
        if reason := next((text for kind, text in _CONNECTION_FAILURES.items() if isinstance(each, kind)), None):
            return Failure(reason, "address")
    return next(filter(None, map(_from_broken_connection, chain)), None)


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        wrapped = next((each for each in error.args if isinstance(each, BaseException)), None)
        error = error.__cause__ or wrapped or error.__context__


def _from_mail_answer(error: BaseException) -> Failure | None:
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        code = max((code for code, _ in error.recipients.values()), default=0)
        cure = "Correct or remove it." if code >= 500 else "It says that this is temporary."
        return Failure(f"the mail server refuses this recipient (SMTP {code}). {cure}", "address")
    if not isinstance(error, smtplib.SMTPResponseException):
        return None
    code = error.smtp_code
    if isinstance(error, smtplib.SMTPAuthenticationError) or code == _MAIL_NEEDS_LOGIN:
        return Failure(f"the mail server refuses the login (SMTP {code}). Check the user and password.", "address")
    if isinstance(error, smtplib.SMTPDataError) or code == _MAIL_TOO_LARGE:
        return Failure(f"the mail server refuses the notice (SMTP {code}).", "notice" if code >= 500 else "unknown")
    if isinstance(error, smtplib.SMTPSenderRefused):
        return Failure(f"the mail server refuses the sender (SMTP {code}). Check from=.", "address")
    return Failure(f"the mail server refuses the session (SMTP {code}). Check the host and port.", "address")


def _from_broken_connection(error: BaseException) -> Failure | None:
    # Before the connection stands, nothing of the notice has been sent.
    steps = {frame.f_code.co_name for frame, _ in traceback.walk_tb(error.__traceback__)}
    fault: Literal["address", "unknown"] = "address" if steps & {"create_connection", "do_handshake"} else "unknown"
    if isinstance(error, TimeoutError):
        return Failure("the server does not answer in time. Check the host, the port and the network.", fault)
    if isinstance(error, ssl.SSLError):
        return Failure("TLS fails. Check that the port is one for TLS.", fault)
    if isinstance(error, smtplib.SMTPServerDisconnected) and isinstance(error.__context__, TimeoutError):
        return None  # the next in the chain says it better
    if isinstance(error, ConnectionError | smtplib.SMTPServerDisconnected):
        return Failure("the server breaks off the connection. Check the port, and whether it expects TLS.", fault)
    if isinstance(error, OSError) and (code := errno.errorcode.get(error.errno or 0)):
        return Failure(f"the server cannot be reached ({code}). Check the network.", fault)
    return None
