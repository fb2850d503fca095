"""Finds and holds the ports of a local testbed."""

import errno
import socket
import sys
from contextlib import ExitStack

from edgebed.errors import UserError


def reserve(host: str, port: int, held: ExitStack) -> int:
    """Checks a port, or picks a free one for 0.

    On Linux the socket stays bound, without listening. The service can still bind the port, but
    the kernel gives it to nobody else while the service starts or restarts.
    """
    probe = held.enter_context(socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET))
    try:
        if port:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        probe.bind((host, port))
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise UserError(f"port {port} is in use; stop what listens there, or choose another --port") from None
        raise UserError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
    probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    port = int(probe.getsockname()[1])
    if sys.platform != "linux":
        probe.close()
    return port
