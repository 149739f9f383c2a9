"""Connects slixmpp 1.8 or 1.10 to a server that `throwaway` runs, and to nothing else."""

import asyncio
import logging
import os
import sys
from collections.abc import Coroutine
from pathlib import Path

logging.disable(logging.WARNING)  # Before the import, which warns of a slow stringprep.

from slixmpp import JID, ClientXMPP, Presence

HOST, PASSWORD = os.environ["XMPP_HOST"], os.environ["XMPP_PASSWORD"]
TIMEOUT = 60


def connect(client: ClientXMPP, tls: bool = False) -> None:
    address = ("127.0.0.1", int(os.environ["XMPP_PORT_C2S"]))
    if tls and "XMPP_CA" in os.environ:
        client.ca_certs = Path(os.environ["XMPP_CA"])
    if not tls:
        client["feature_mechanisms"].unencrypted_plain = True
        client["feature_mechanisms"].use_mech = "PLAIN"
    if hasattr(client, "enable_direct_tls"):
        client.enable_direct_tls, client.enable_starttls, client.enable_plaintext = False, tls, not tls
        client.connect(*address)
    else:
        # Else slixmpp looks the host up, and prefers what it finds to the address that it is given.
        client.default_domain, client.default_port = address
        client.connect(address, force_starttls=tls, disable_starttls=not tls)


def next_event(client: ClientXMPP, name: str, matches=lambda _: True) -> asyncio.Future:
    """Listens from now on, so call it before whatever causes the event."""
    outcome = asyncio.get_running_loop().create_future()

    def handler(data: object) -> None:
        if not outcome.done() and matches(data):
            outcome.set_result(data)

    client.add_event_handler(name, handler)
    return outcome


async def log_in(address: str, plugins: list[str], tls: bool = False) -> ClientXMPP:
    client = ClientXMPP(address, PASSWORD)
    for plugin in plugins:
        client.register_plugin(plugin)
    started = next_event(client, "session_start")
    connect(client, tls)
    await started
    return client


async def join(client: ClientXMPP, room: JID, nickname: str) -> Presence:
    """Without `pfrom`, slixmpp 1.10 takes no answer for its own."""
    options = {"pfrom": client.boundjid}
    joined = await client["xep_0045"].join_muc_wait(room, nickname, maxstanzas=0, presence_options=options)
    return joined[0]


def run(main: Coroutine) -> None:
    sys.stdout.reconfigure(encoding="utf-8", line_buffering=True)
    try:
        asyncio.run(asyncio.wait_for(main, 2 * TIMEOUT))
    except asyncio.TimeoutError:
        sys.exit("error: the server did not answer")
