"""A day's valid use, by slixmpp. Prints what the clients saw, without ids and times."""

import asyncio
import io
import os
from xml.etree.ElementTree import fromstring

from slix import HOST, connect, join, log_in, next_event, run
from slixmpp import JID

PLUGINS = [f"xep_{number:04}" for number in (30, 45, 60, 115, 163, 172, 191, 198, 199, 280, 313, 363)]
JOSE, ZOE = f"josé@{HOST}", f"zoë@{HOST}"
# ejabberd's package has a room service of its own.
ROOM = JID(f"café@{'conference' if os.environ['XMPP_SERVER'] == 'ejabberd' else 'rooms'}.{HOST}")


async def arrive(address):
    client = await log_in(address, PLUGINS, tls=True)
    client.auto_authorize, client.auto_subscribe = True, False
    await client.get_roster()
    await client["xep_0115"].update_caps(broadcast=False)
    client.send_presence()
    await client["xep_0199"].ping(HOST)
    print("login:", client.boundjid)
    return client


async def chat(topic, sender, recipient, to, body):
    arrival = next_event(recipient, "message", lambda message: message["body"] == body)
    sender.send_message(to, body, mtype="chat")
    message = await arrival
    print(f"{topic}:", message["from"], message["to"], message["type"], message["body"])


async def roster(jose, zoe):
    def pushed(client, contact, state):
        return next_event(client, "roster_update", lambda _: client.client_roster[contact]["subscription"] == state)

    await jose.update_roster(ZOE, name="Zoë", groups=["Amis"])
    # In turn: when two subscriptions cross, even a stock ejabberd may push the older state last.
    for asker, contact, states in ((jose, ZOE, ("to", "from")), (zoe, JOSE, ("both", "both"))):
        granted = asyncio.gather(pushed(jose, ZOE, states[0]), pushed(zoe, JOSE, states[1]))
        asker.send_presence_subscription(contact)
        await granted
    await jose.update_roster("ромео@bücher.example", name="Ромео")
    await jose.get_roster()
    for contact in sorted(map(str, jose.client_roster)):
        item = jose.client_roster[contact]
        print("roster:", contact, item["name"], item["subscription"], item["groups"])
    await jose["xep_0191"].block([JID("тибальт@example.net")])
    blocked = await jose["xep_0191"].get_blocked()
    print("blocked:", sorted(item.get("jid") for item in blocked.xml[0]))


async def resumption(jose, zoe):
    for turn in range(2):
        gone, resumed = next_event(jose, "disconnected"), next_event(jose, "session_resumed")
        missed = next_event(jose, "message", lambda message: message["body"] == f"missed {turn}")
        jose.abort()
        await gone
        zoe.send_message(jose.boundjid, f"missed {turn}", mtype="chat")
        await zoe["xep_0199"].ping(HOST)
        connect(jose, tls=True)
        await resumed
        print("resumption:", (await missed)["body"])
        await chat("resumption", jose, zoe, zoe.boundjid, f"back {turn}")


async def carbons(jose, zoe):
    desk = await arrive(f"{JOSE}/Bureau ♞")
    await desk["xep_0280"].enable()
    sent, received = next_event(desk, "carbon_sent"), next_event(desk, "carbon_received")
    await chat("carbons", jose, zoe, zoe.boundjid, "¿Qué tal?")
    await chat("carbons", zoe, jose, jose.boundjid, "Très bien")
    print("carbons:", (await sent)["carbon_sent"]["body"], (await received)["carbon_received"]["body"])
    await desk.disconnect()


async def rooms(jose, zoe):
    own = await join(jose, ROOM, "José ♚")
    print("rooms:", own["from"], own["muc"]["affiliation"])
    form = await jose["xep_0045"].get_room_config(ROOM)
    await jose["xep_0045"].set_room_config(ROOM, form)
    await jose["xep_0045"].set_affiliation(ROOM, "member", jid=JID(ZOE))
    print("rooms:", sorted(map(str, await jose["xep_0045"].get_affiliation_list(ROOM, "member"))))
    invited = next_event(zoe, "groupchat_invite")
    jose["xep_0045"].invite(ROOM, JID(ZOE), "Viens")
    print("rooms: invited to", (await invited)["from"])
    own = await join(zoe, ROOM, "Ζωή")
    print("rooms:", own["from"], own["muc"]["affiliation"])
    heard = next_event(jose, "groupchat_message", lambda message: message["body"] == "Γεια")
    zoe.send_message(ROOM, "Γεια", mtype="groupchat")
    print("rooms:", (await heard)["from"])
    await chat("rooms", jose, zoe, f"{ROOM}/Ζωή", "En privé")
    kicked = next_event(zoe, f"muc::{ROOM}::got_offline")
    await jose["xep_0045"].set_role(ROOM, "Ζωή", "none")
    print("rooms: kicked", (await kicked)["from"])


async def pep(jose, zoe):
    told = next_event(zoe, "user_nick_publish", lambda message: message["from"].bare == JOSE)
    # A server notifies only once it has learnt a contact's capabilities, and gives no sign of that.
    while not told.done():
        zoe.send_presence()
        await jose["xep_0172"].publish_nick("Pepe")
        await asyncio.wait([told], timeout=2)
    print("pep:", told.result()["pubsub_event"]["items"]["item"]["nick"]["nick"])
    await jose["xep_0060"].publish(None, "urn:example:notes", id="é", payload=fromstring("<n xmlns='urn:example'/>"))
    items = await zoe["xep_0060"].get_items(JOSE, "urn:example:notes")
    print("pep:", [item["id"] for item in items["pubsub"]["items"]])


async def archive(jose):
    page = await jose["xep_0313"].retrieve(with_jid=JID(ZOE))
    bodies = [result["mam_result"]["forwarded"]["stanza"]["body"] for result in page["mam"]["results"]]
    print("archive:", bodies)


async def upload(jose):
    content = "Año nuevo".encode()
    # slixmpp 1.8 cannot look for the service under Python 3.11.
    jose["xep_0363"].upload_service = f"upload.{HOST}"
    url = await jose["xep_0363"].upload_file("año.txt", len(content), "text/plain", input_file=io.BytesIO(content))
    print("upload:", url.rsplit("/", 1)[1])


async def main():
    jose, zoe = await arrive(f"{JOSE}/Téléphone"), await arrive(f"{ZOE}/Φορητός")
    errors = []
    for client in (jose, zoe):
        for event in ("message_error", "presence_error", "stream_error"):
            client.add_event_handler(event, errors.append)
    for part in (roster, resumption, carbons, rooms, pep):
        await part(jose, zoe)
    await archive(jose)
    await upload(jose)
    print("errors:", [str(error) for error in errors])
    await asyncio.gather(jose.disconnect(), zoe.disconnect())


run(main())
