"""Refuse every network address but one, for the rest of this process's life."""

import socket
import sys

_ADDRESSED = ("socket.connect", "socket.sendto", "socket.sendmsg")
_LOOK_UPS = ("socket.gethostbyname", "socket.gethostbyaddr", "socket.getnameinfo")


class RefusedAddress(BaseException):
    """Not an Exception, so that no client can take it for a network fault, retry and carry on."""


def allow_only(port):
    """An audit hook sees every socket however it was imported, and cannot be removed."""
    allowed = ("127.0.0.1", port)

    def check(event, arguments):
        if event in _ADDRESSED:
            address = arguments[1]
            permitted = address is None or (arguments[0].family == socket.AF_INET and tuple(address) == allowed)
        elif event == "socket.getaddrinfo":
            address = arguments[:2]
            permitted = address == allowed
        elif event in _LOOK_UPS:
            address, permitted = arguments[0], False
        else:
            return
        if not permitted:
            raise RefusedAddress(f"the socket guard refused {address}")

    sys.addaudithook(check)
