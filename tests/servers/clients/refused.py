"""slixmpp's own calls, each with a bad address. Prints the condition that each call raised."""

from slix import HOST, join, log_in, run
from slixmpp import JID
from slixmpp.exceptions import IqError, PresenceError


async def attempt(name, call):
    try:
        await call
        print(name, "accepted")
    except IqError as refusal:
        print(name, refusal.iq["error"]["condition"])
    except PresenceError as refusal:
        print(name, refusal.presence["error"]["condition"])


async def main():
    juliet = await log_in(f"juliet@{HOST}", ["xep_0045", "xep_0191", "xep_0199"])
    muc, room = juliet["xep_0045"], JID(f"masque@rooms.{HOST}")
    await attempt("join", join(juliet, room, " juliet"))
    await attempt("roster", juliet.update_roster("♚@example.net"))
    await attempt("block", juliet["xep_0191"].block([JID("♚@example.net")]))
    await attempt("ping", juliet["xep_0199"].send_ping(f"romeo@{HOST}/ orchard"))
    await attempt("affiliation", muc.set_affiliation(room, "member", jid=JID("♚@example.net")))
    await juliet.disconnect()


run(main())
