"""A throwaway jabberd2, for the probe: its router, session manager and client listener.

Each starts from the package's configuration. jidgate has no module for this server.
"""

import contextlib
import gzip
import sqlite3
from pathlib import Path
from xml.etree import ElementTree

from .server import PASSWORD, Failure, Server

PACKAGED = Path("/etc/jabberd2")
SCHEMA = Path("/usr/share/doc/jabberd2/db-setup.sqlite.gz")
FEATURES = {"registration", "component"}
# One process for the launcher to watch. The parts end with it, and it ends with the first of them.
SUPERVISOR = """
part() { setpriv --pdeathsig=KILL "/usr/sbin/jabberd2-$1" -c "$1.xml" & }
part router
until grep -qs 'listening for incoming connections' router.log; do kill -0 $! || exit; sleep 0.05; done
part sm
part c2s
wait -n
"""


class Jabberd2(Server):
    name = "jabber"  # Its system user.

    def __init__(self, options, cleanup):
        extras = (options.gated, options.packaged, options.module, options.set)
        if any(extras) or options.features - FEATURES or len(options.host) > 1:
            raise Failure("it takes only one --host, --account and --with registration,component")
        super().__init__(options, cleanup)
        # Components connect to the router, as the server's own parts do.
        self.ports["plain"] = self.ports["gate"]
        self.database = self.dir / "data/sqlite.db"

    def configure(self):
        if not SCHEMA.exists():
            raise Failure(f"{SCHEMA} is missing: install the package jabberd2, with its documents")
        with self.connect() as database:
            database.executescript(gzip.decompress(SCHEMA.read_bytes()).decode())
        router = {"router/port": self.ports["gate"], "router/pass": self.secret}
        self.write("router-users", {"user/secret": self.secret})
        self.write("router-filter", {})
        self.write("router", {
            "local/ip": "127.0.0.1",
            "local/port": self.ports["gate"],
            "local/users": self.dir / "router-users.xml",
            "local/secret": self.secret,
            "aci/filter": self.dir / "router-filter.xml",
        })
        self.write("sm", router | {"local/id": self.host, "storage/sqlite/dbname": self.database})
        self.write("c2s", router | {
            "local/id": self.host,
            "local/ip": "127.0.0.1",
            "local/port": self.ports["c2s"],
            "authreg/sqlite/dbname": self.database,
        })

    def write(self, part, settings):
        tree = ElementTree.parse(PACKAGED / f"{part}.xml")
        if tree.find("pidfile") is not None:
            settings = settings | {"pidfile": f"{part}.pid", "log/file": f"{part}.log"}
        for path, value in settings.items():
            tree.find(path).text = str(value)
        if part == "c2s" and "registration" not in self.features:
            del tree.find("local/id").attrib["register-enable"]
        tree.write(self.dir / f"{part}.xml", encoding="utf-8")

    def command(self):
        return ["bash", "-c", SUPERVISOR]

    def start(self):
        # The logs tell when each part is ready, so those of an earlier start must go.
        for part in ("router", "sm", "c2s"):
            (self.dir / f"{part}.log").unlink(missing_ok=True)
        return super().start()

    def is_up(self):
        log = self.dir / "router.log"
        said = log.read_text(errors="replace") if log.exists() else ""
        return self.listens("c2s") and all(f"[{name}] online" in said for name in (self.host, "c2s"))

    def facts(self):
        return super().facts() | {"server": "jabberd2"}

    def register(self, *names):
        with self.connect() as database, database:
            for user, host in map(self.account, names):
                row = (user, host, PASSWORD)
                database.execute("INSERT INTO authreg (username, realm, password) VALUES (?, ?, ?)", row)
                database.execute('INSERT INTO active ("collection-owner") VALUES (?)', [f"{user}@{host}"])

    def connect(self):
        return contextlib.closing(sqlite3.connect(self.database))

    def unsupported(self, *_):
        raise Failure("jabberd2 has no tool for that")

    unregister = reload = ctl = evaluate = unsupported
