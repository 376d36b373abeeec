"""Which ranks share a host, and by which addresses a host can be reached."""

import fcntl
import ipaddress
import socket
import struct
from contextlib import suppress
from pathlib import Path

from hrvmpi.parallel.team import Member

LOOPBACK = "127.0.0.1"

_SIOCGIFADDR = 0x8915


def network_identity(member: Member) -> tuple[str, ...]:
    """Equal for ranks that share a loopback interface. Containers can share a name without that."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
        return boot, str(Path("/proc/self/ns/net").readlink())
    except OSError:
        return (socket.gethostname(),)


def own_addresses() -> list[str]:
    """The IPv4 addresses of this host's interfaces, other than loopback and link-local ones."""
    found = []
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        for _, name in socket.if_nameindex():
            with suppress(OSError):
                answer = fcntl.ioctl(probe, _SIOCGIFADDR, struct.pack("256s", name.encode()))
                found.append(ipaddress.IPv4Address(answer[20:24]))
    return [str(address) for address in found if not (address.is_loopback or address.is_link_local)]


def nearest_first(addresses: list[str]) -> list[str]:
    """Those first that share the longest prefix with an address of this host, and so likely its network."""
    if len(addresses) < 2:
        return addresses
    own = [int(ipaddress.IPv4Address(address)) for address in own_addresses()]
    return sorted(
        addresses, key=lambda far: min((int(ipaddress.IPv4Address(far)) ^ near for near in own), default=0)
    )
