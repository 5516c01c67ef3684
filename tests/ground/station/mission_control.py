"""A ground tool that knows the payload only by its exported XTCE."""

import io
import math
import socket
import struct
import time
from xml.etree import ElementTree

from fastcrc import crc16
from space_packet_parser import XtcePacketDefinition

PATIENCE_S = 60


def closed(packet):
    return packet + crc16.ibm_3740(packet).to_bytes(2, "big")


class Definitions:
    def __init__(self, text):
        self.text, self.root = text, ElementTree.fromstring(text)
        self.telemetry = XtcePacketDefinition.from_xtce(io.StringIO(text))

    def named(self, group, name):
        return self.root.find(f".//{{*}}{group}/*[@name='{name}']")

    def decode(self, packet):
        assert packet == closed(packet[:-2])
        return self.telemetry.parse_bytes(packet)

    def telecommand(self, command, /, count=0, **given):
        """As a tool builds it from the command's container, with the sequence count and the CRC."""
        meta, bits = self.named("MetaCommandSet", command), ""
        for entry in meta.find("{*}CommandContainer/{*}EntryList"):
            if name := entry.get("argumentRef"):
                argument = meta.find(f"{{*}}ArgumentList/*[@name='{name}']")
                kind = self.named("ArgumentTypeSet", argument.get("argumentTypeRef"))
                data = _encoded(kind, given.pop(name, kind.get("initialValue")))
                bits += "".join(f"{byte:08b}" for byte in data)
            else:
                value = count if entry.get("name") == "SRC_SEQ_CTR" else int(entry.get("binaryValue"), 16)
                bits += f"{value:0{entry.get('sizeInBits')}b}"
        assert not given
        return closed(int(bits, 2).to_bytes(len(bits) // 8, "big"))


def _encoded(kind, value):
    assert value is not None
    if (text := kind.find("{*}StringDataEncoding")) is not None:
        return value.encode().ljust(int(text.findtext(".//{*}FixedValue")) // 8, b"\0")
    if (number := kind.find("{*}FloatDataEncoding")) is not None:
        return struct.pack({"32": ">f", "64": ">d"}[number.get("sizeInBits")], float(value))
    if labelled := kind.findall(f".//{{*}}Enumeration[@label='{value}']"):
        value = labelled[0].get("value")
    whole = kind.find("{*}IntegerDataEncoding")
    size, signed = int(whole.get("sizeInBits")) // 8, whole.get("encoding") == "twosComplement"
    return int(value).to_bytes(size, "big", signed=signed)


def same(decoded, value):
    """Whether a parameter says what a station's channel does."""
    if value is None:
        return decoded in (-1, "", "no_value") or math.isnan(decoded)
    return decoded == value


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class MissionControl:
    def __init__(self, definitions):
        self.definitions, self.heard = definitions, []
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**20)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.settimeout(PATIENCE_S)
        self._uplink = "127.0.0.1", free_udp_port()
        self.flags = [
            *("--housekeeping", f"udp://127.0.0.1:{self.socket.getsockname()[1]}"),
            *("--telecommands", f"udp://127.0.0.1:{self._uplink[1]}"),
        ]

    def send(self, packet):
        self.socket.sendto(packet, self._uplink)

    def next_with(self, parameter, wanted=lambda _: True):
        deadline_s = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline_s:
            self.heard.append(self.socket.recv(2**16))
            packet = self.definitions.decode(self.heard[-1])
            if parameter in packet and wanted(packet[parameter]):
                return packet
        raise AssertionError(f"no packet had such a {parameter}")

    def outcome(self, packet):
        """Sends it, and gives its last receipt."""
        self.send(packet)
        return self.next_with("receipt_state", lambda state: state != "accepted")

    def command(self, name, /, **arguments):
        return self.outcome(self.definitions.telecommand(name, **arguments))
