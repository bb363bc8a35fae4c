"""pymodbus's server as a PLC: `python plc.py tcp|udp|rtu|ascii PORT-OR-DEVICE`."""

import asyncio
import sys

from pymodbus import FramerType
from pymodbus.server import ModbusBaseServer, ModbusSerialServer, ModbusTcpServer, ModbusUdpServer
from pymodbus.simulator import DataType, SimData, SimDevice

SIZE = 208


def device() -> SimDevice:
    """Unit 7. Coil n starts as n % 2 and input n as the opposite; register n as 1000 + n, and input register n as n."""

    def bits(first: int) -> list[SimData]:
        return [SimData(0, values=[(first + n) % 2 == 1 for n in range(SIZE)], datatype=DataType.BITS)]

    def words(first: int) -> list[SimData]:
        return [SimData(0, values=[first + n for n in range(SIZE)], datatype=DataType.REGISTERS)]

    return SimDevice(7, (bits(0), bits(1), words(1000), words(0)))


async def serve(link: str, place: str) -> None:
    server: ModbusBaseServer
    if link in ("tcp", "udp"):
        server = (ModbusTcpServer if link == "tcp" else ModbusUdpServer)(device(), address=("127.0.0.1", int(place)))
    else:
        server = ModbusSerialServer(device(), port=place, framer=FramerType(link))
    await server.serve_forever(background=True)
    print("serving", flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(serve(*sys.argv[1:]))
