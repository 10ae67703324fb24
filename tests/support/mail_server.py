"""An SMTP server on loopback that keeps what it is sent, and refuses what a test tells it to."""

import base64
import email
import email.policy
import re
import socketserver
import ssl
import subprocess
import threading
from collections import defaultdict

from tests.support.servers import find_program, unavailable


def self_signed_context(folder):
    """A server's TLS context whose certificate nobody trusts."""
    openssl = find_program("openssl") or unavailable("openssl is not installed")
    command = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=lab -keyout key -out certificate"
    subprocess.run([openssl, *command.split()], cwd=folder, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "certificate", folder / "key")
    return context


class _Session(socketserver.StreamRequestHandler):
    def say(self, text):
        self.request.sendall(f"{text}\r\n".encode())

    def handle(self):
        mail, self.recipients = self.server, []
        self.say("220 ready")
        while line := self.rfile.readline().decode():
            word = line.split()[0].upper()
            if word == "EHLO":
                self.say("250-lab\r\n250-STARTTLS\r\n250 AUTH PLAIN")
            elif word == "STARTTLS":
                self.say("220 go on")
                try:
                    self.request = mail.tls.wrap_socket(self.request, server_side=True)
                except OSError:
                    return
                self.rfile.close()
                self.rfile = self.request.makefile("rb")
            elif word == "AUTH":
                given = base64.b64decode(line.split()[2]).decode().rpartition("\0")[2]
                self.say("235 ok" if given == mail.password else f"535 {given} is wrong")
            elif word == "RCPT":
                self.take_recipient(re.search("<(.*)>", line)[1])
            elif word == "DATA":
                self.take_message()
            else:
                self.say("250 ok")

    def finish(self):
        super().finish()
        self.request.close()

    def take_recipient(self, mailbox):
        code = self.server.answer_recipient(mailbox)
        self.recipients += [mailbox] * (code == 250)
        self.say(f"{code} {mailbox}")

    def take_message(self):
        self.say("354 go on")
        data = b"".join(iter(self.rfile.readline, b".\r\n"))
        message = email.message_from_bytes(data, policy=email.policy.default)
        if (code := self.server.answer_subject(message["Subject"])) == 250:
            self.server.messages.append(message)
            for mailbox in self.recipients:
                self.server.subjects[mailbox].append(str(message["Subject"]))
        self.recipients = []
        self.say(f"{code} read")


class MailServer(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Session)
        self.subjects, self.messages, self.password, self.tls = defaultdict(list), [], None, None
        self.answer_recipient = lambda mailbox: 550 if mailbox.startswith("gone@") else 250
        self.answer_subject = lambda _: 250

    def url(self, query="to=tech@example.org", path="", login=""):
        return f"mailto://{login}127.0.0.1:{self.server_address[1]}{path}?smtp=127.0.0.1&from=rig@example.org&{query}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
