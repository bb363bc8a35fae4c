"""What the protocol tests share: servers on private loopback ports, and the means to talk to them."""

from .circuit import Channel, Circuit
from .ioc import DidNotStart, Ioc, record, tagged
from .network import Port, search
from .programs import BASE, C_SOURCES, ROOT, ROUTINES, SERVER, SOFT_IOC, compile_routines
from .waiting import PATIENCE, eventually
from .wire import Command, Dbr, Eca, Mask, Message, Reading, Severity, Status

PLANT = (ROOT / "protocol-tests/plant.db").read_text()

__all__ = [
    "BASE",
    "C_SOURCES",
    "PATIENCE",
    "PLANT",
    "ROOT",
    "ROUTINES",
    "SERVER",
    "SOFT_IOC",
    "Channel",
    "Circuit",
    "Command",
    "Dbr",
    "DidNotStart",
    "Eca",
    "Ioc",
    "Mask",
    "Message",
    "Port",
    "Reading",
    "Severity",
    "Status",
    "compile_routines",
    "eventually",
    "record",
    "search",
    "tagged",
]
