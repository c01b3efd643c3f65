"""`python loopback.py MODULE ARGUMENTS` runs a module, and ends it if it leaves loopback."""

import os
import runpy
import sys


def guard(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto"):
        host = arguments[1][0] if isinstance(arguments[1], tuple) else "127.0.0.1"
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if host not in ("127.0.0.1", "::1"):
        print(f"{event} on {host!r} is not loopback", file=sys.stderr, flush=True)
        os._exit(70)


if __name__ == "__main__":
    sys.addaudithook(guard)
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
