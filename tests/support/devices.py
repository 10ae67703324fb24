"""Field devices on a real pty or loopback socket, written from the protocols and not from the drivers."""

import asyncio
import contextlib
import fcntl
import os
import pty
import select
import socket
import struct
import termios
import threading
import time
import tty

from tests.support.servers import free_port


class Emulator:
    """Calls `hear` with what comes, and `tick` about every 50 ms. `port` is what a plant file would name.

    With `echo`, the adapter first gives back what it was sent: "whole", "bytewise", or "noisy", between stray bytes.
    """

    def __init__(self, tcp=False, link=None, echo=None):
        self.echo, self.connections = echo, 0
        self._running, self._connection, self._listener = True, None, None
        if tcp:
            self._listener = socket.create_server(("127.0.0.1", 0))
            self.port = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
            self._fd = None
        else:
            self._fd, self._slave = pty.openpty()
            tty.setraw(self._slave)
            os.set_blocking(self._fd, False)
            self.port = os.ttyname(self._slave)
            if link:  # a stable name, as under /dev/serial/by-id
                link.unlink(missing_ok=True)
                link.symlink_to(self.port)
                self.port = str(link)
        self._thread = threading.Thread(target=self._run, daemon=True)

    def connected(self):
        pass

    def hear(self, data):
        pass

    def tick(self):
        pass

    def send(self, data):
        with contextlib.suppress(OSError, TypeError):
            os.write(self._fd, data)

    def hang_up(self):
        """Closes the connection, as a gateway does with an idle one."""
        self._connection.shutdown(socket.SHUT_RDWR)

    def _give_back(self, data):
        if self.echo == "bytewise":
            for byte in data:
                self.send(bytes([byte]))
                time.sleep(0.002)
        elif self.echo:
            self.send(b"\x00" + data + b"\x00" if self.echo == "noisy" else data)
            time.sleep(0.02)

    def _run(self):
        while self._running:
            ready, _, _ = select.select([each for each in (self._listener, self._fd) if each is not None], [], [], 0.05)
            if self._listener in ready:
                self._connection, _ = self._listener.accept()
                self._fd = self._connection.fileno()
                self.connections += 1
                self.connected()
            elif ready:
                data = b""
                with contextlib.suppress(OSError):
                    data = os.read(self._fd, 4096)
                if data:
                    self._give_back(data)
                    self.hear(data)
                elif self._listener:
                    self._fd = None
            self.tick()

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        if self._running:
            self.unplug()

    def unplug(self):
        self._running = False
        self._thread.join()
        for each in filter(None, (self._listener, self._connection)):
            each.close()
        if not self._listener:
            os.close(self._fd)
            os.close(self._slave)


class Talker(Emulator):
    """Sends the same bytes again and again, unasked."""

    def __init__(self, data, **where):
        super().__init__(**where)
        self.data, self.heard = data, b""

    def hear(self, data):
        self.heard += data

    def tick(self):
        self.send(self.data)


class Arduino(Emulator):
    """Prints a line at a fixed pace. It restarts when its port opens, which pyserial shows by clearing its input."""

    def __init__(self, line, every_s, boot_s=0.0):
        super().__init__()
        self._line, self._every_s, self._boot_s, self._next = line, every_s, boot_s, None
        fcntl.ioctl(self._fd, termios.TIOCPKT, struct.pack("i", 1))

    def hear(self, data):
        if data[0] & termios.TIOCPKT_FLUSHREAD:
            self._next = time.monotonic() + self._boot_s + self._every_s

    def tick(self):
        if self._next and time.monotonic() >= self._next:
            self._next += self._every_s
            self.send(self._line)


class VbusLanAdapter(Emulator):
    def __init__(self, data, password="vbus", repeats=False):
        super().__init__(tcp=True)
        self.data, self.password, self.commands = data, password, []
        self._repeats = repeats

    def tick(self):
        if self._repeats and "DATA" in self.commands:
            self.send(self.data)

    def connected(self):
        self.send(b"+HELLO\r\n")

    def hear(self, data):
        command = data.decode().strip()
        self.commands.append(command)
        if command.startswith("PASS") and command != f"PASS {self.password}":
            self.send(b"-ERROR: Password rejected\r\n")
        else:  # the bus data comes once, in the same segment as the reply
            self.send(b"+OK\r\n" + (self.data if command == "DATA" else b""))


def vbus_packet(source, payload, destination=0x0010, command=0x0100):
    def checked(data):
        return bytes([*data, (0x7F - sum(data)) & 0x7F])

    payload += bytes(-len(payload) % 4)
    groups = [payload[start : start + 4] for start in range(0, len(payload), 4)]
    frames = (
        checked([*(byte & 0x7F for byte in g), sum((byte >> 7) << n for n, byte in enumerate(g))]) for g in groups
    )
    return b"\xaa" + checked(struct.pack("<HHBHB", destination, source, 0x10, command, len(groups))) + b"".join(frames)


def diemasol(collector, tank, pump, heat_wh):
    return vbus_packet(0x3113, struct.pack("<hh4xIB3x4x", round(collector * 10), round(tank * 10), heat_wh, pump))


def mbus_long_frame(body):
    return bytes([0x68, len(body), len(body), 0x68, *body, sum(body) % 256, 0x16])


def mbus_frame(records, address=1, identity="12345678", status=0):
    header = bytes([0x08, address, 0x72]) + bytes.fromhex(identity)[::-1]
    return mbus_long_frame(header + bytes.fromhex(f"2d2c 01 04 00 {status:02x} 0000 {records}"))


def heat_meter(hot, cold, litres_an_hour, address):
    records = struct.pack("<BBhBBhBBi", 2, 0x59, round(hot * 100), 2, 0x5D, round(cold * 100), 4, 0x3B, litres_an_hour)
    return mbus_frame(records.hex(), address)


class MbusBus(Emulator):
    """`meters` maps a primary address to its telegrams. A meter moves on only when the frame-count bit toggles.

    It answers after `delay` seconds. It can miss `deaf_for` resets, be busy for `busy_for` readouts, and spoil the
    checksum of `garbled_for` telegrams.
    """

    def __init__(self, meters, **where):
        super().__init__(**where)
        self.meters, self.requests = meters, 0
        self.position, self._last_bit = dict.fromkeys(meters, 0), dict.fromkeys(meters)
        self._selected, self._buffer = None, b""
        self.delay = self.deaf_for = self.busy_for = self.garbled_for = 0
        self._busy = False

    def hear(self, data):
        self._buffer += data
        while len(self._buffer) >= 5:
            length = 5 if self._buffer[0] == 0x10 else self._buffer[1] + 6
            if len(self._buffer) < length:
                return
            frame, self._buffer = self._buffer[:length], self._buffer[length:]
            if sum(frame[1 if length == 5 else 4 : -2]) % 256 == frame[-2]:
                self._answer(frame)

    def _answer(self, frame):
        if frame[0] == 0x68:
            self._selected = next(
                (a for a, telegrams in self.meters.items() if telegrams[0][7:11] == frame[7:11]), None
            )
            return self._reset(self._selected)
        control, address = frame[1], self._selected if frame[2] == 0xFD else frame[2]
        if control == 0x40:
            self._selected = None if frame[2] == 0xFD else self._selected
            return self._reset(address)
        if address in self.meters:
            self.requests += 1
            if self._last_bit.get(address) not in (None, control & 0x20):
                self.position[address] = (self.position[address] + 1) % len(self.meters[address])
            self._last_bit[address] = control & 0x20
            frame = bytearray(self.meters[address][self.position[address]])
            if self.garbled_for:
                self.garbled_for -= 1
                frame[-3] ^= 0x40
            self._reply(mbus_long_frame(bytes([0x08, address, 0x70, 0x08])) if self._busy else frame)
        return None

    def _reset(self, address):
        if address in self.meters and self.deaf_for:
            self.deaf_for -= 1
        elif address in self.meters:
            self.position[address], self._last_bit[address] = 0, None
            self._busy, self.busy_for = self.busy_for > 0, max(self.busy_for - 1, 0)
            self._reply(b"\xe5")

    def _reply(self, frame):
        time.sleep(self.delay)
        self.send(frame)


def with_crc(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return data + struct.pack("<H", crc)


class RtuBus(Emulator):
    """`units` maps an address to {function code: {register: value}}. It can need a pause, or answer late once.

    Each of `faults` spoils one answer: "bad_crc", "busy" or "silent".
    """

    def __init__(self, units, needs_gap=0.0, **where):
        super().__init__(**where)
        self.units, self.needs_gap, self.late_by, self.requests = units, needs_gap, 0.0, []
        self._answered, self.faults = 0.0, []

    def hear(self, data):
        for request in (data[start : start + 8] for start in range(0, len(data) - 7, 8)):
            unit, function, start, count = struct.unpack(">BBHH", request[:6])
            if (
                unit in self.units
                and request == with_crc(request[:6])
                and time.monotonic() - self._answered >= self.needs_gap
            ):
                self.requests.append((unit, function, start, count))
                self._answer(unit, function, [self.units[unit].get(function, {}).get(start + n) for n in range(count)])

    def _answer(self, unit, function, values):
        fault = self.faults.pop(0) if self.faults else None
        if None in values or fault == "busy":
            reply = bytes([unit, function | 0x80, 6 if fault == "busy" else 2])
        else:
            bits = sum(bit << n for n, bit in enumerate(values)) if function < 3 else 0
            body = (
                bits.to_bytes(-(-len(values) // 8), "little")
                if function < 3
                else struct.pack(f">{len(values)}H", *values)
            )
            reply = bytes([unit, function, len(body)]) + body
        delay, self.late_by = self.late_by, 0.0
        time.sleep(delay)
        self._answered = time.monotonic()
        frame = bytearray(with_crc(reply))
        frame[-3] ^= 0x40 * (fault == "bad_crc")
        if fault != "silent":
            self._reply(frame)

    def _reply(self, frame):
        self.send(frame)


class ModbusGateway(RtuBus):
    """The same units behind Modbus TCP: a header in place of the CRC."""

    def __init__(self, units, **where):
        super().__init__(units, tcp=True, **where)

    def hear(self, data):
        self._header = data[:4]
        super().hear(with_crc(data[6:]))

    def _reply(self, frame):
        self.send(self._header + struct.pack(">H", len(frame) - 2) + frame[:-2])


class Ds18b20:
    """A thermometer's `w1_slave` file. A clone's byte 6 is always 0x0C; a genuine chip's follows the temperature."""

    def __init__(self, folder, sensor_id, clone=False):
        (folder / sensor_id).mkdir()
        self._file, self._clone = folder / sensor_id / "w1_slave", clone

    def measure(self, celsius, crc="YES"):
        counts = min(round(celsius * 16), 0x07FF)
        self._write(counts, 0x0C if self._clone else 0x10 - (counts & 0x0F), crc)

    def lose_power(self):
        self._write(0x0550, 0x0C)

    def starve(self):
        self._write(0x07FF, 0x0C if self._clone else 0x01)

    def fail_checksum_silently(self):
        self._file.write_text("")

    def _write(self, counts, sixth, crc="YES"):
        scratchpad = (struct.pack("<h", counts) + bytes([0x4B, 0x46, 0x7F, 0xFF, sixth, 0x10, 0x1C])).hex(" ")
        self._file.write_text(f"{scratchpad} : crc=1c {crc}\n{scratchpad} t={int(counts * 62.5)}\n")


@contextlib.contextmanager
def modbus_tcp_server(registers, unit=7):
    """pymodbus's own server, with registers from address 0."""
    from pymodbus.server import ModbusTcpServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    port, loop = free_port(), asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()

    async def start():
        device = SimDevice(id=unit, simdata=[SimData(0, values=registers, datatype=DataType.REGISTERS)])
        server = ModbusTcpServer(device, address=("127.0.0.1", port))
        await server.serve_forever(background=True)
        return server

    server = asyncio.run_coroutine_threadsafe(start(), loop).result(10)
    try:
        yield f"tcp://127.0.0.1:{port}"
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(10)
        loop.call_soon_threadsafe(loop.stop)
