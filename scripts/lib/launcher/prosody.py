"""A throwaway Prosody."""

import json
import re
from pathlib import Path

from .server import PASSWORD, Failure, Server, pairs

MODULES = """admin_shell blocklist bookmarks disco pep ping private roster saslauth smacks
vcard4 vcard_legacy""".split()
FEATURE_MODULES = {
    "tls": ["tls"],
    "web": ["bosh", "websocket"],
    "services": ["mam", "admin_adhoc", "cloud_notify"],
    "registration": ["register"],
    "federation": ["dialback"],
}
PACKAGED = Path("/etc/prosody/prosody.cfg.lua")


class Prosody(Server):
    name = "prosody"

    @property
    def config(self):
        return self.dir / "prosody.cfg.lua"

    def configure(self):
        settings = {key: lua(value) for key, value in self.settings().items()}
        if self.options.gated:
            options = {"component": lua(f"jid.{self.host}")} | pairs(self.options.option)
            settings |= {f"jidgate_{key}": value for key, value in options.items()}
        settings |= pairs(self.options.set)
        lines, of_each_host = [], []
        if self.options.native:
            lines.append(f"RunScript {lua(self.dir / 'modules/jidgate_native/boot.lua')}")
        if self.options.packaged:
            lines.append(PACKAGED.read_text(encoding="utf-8").partition("\nVirtualHost")[0])
            # Under a host, the list adds to the package's.
            of_each_host.append(f"modules_enabled = {settings.pop('modules_enabled')}")
        lines += [f"{key} = {value}" for key, value in settings.items()]
        lines += [line for host in self.hosts for line in (f"VirtualHost {lua(host)}", *of_each_host)]
        for sub in ("jid", "plain") if "component" in self.features else ("jid",):
            lines += [f'Component "{sub}.{self.host}"', f'component_secret = "{self.secret}"']
        if "muc" in self.features:
            lines += [f'Component "rooms.{self.host}" "muc"', "muc_room_locking = false"]
            lines += ['modules_enabled = { "muc_mam" }'] if "services" in self.features else []
        if "services" in self.features:
            lines += [f'Component "pubsub.{self.host}" "pubsub"']
            lines += [f'Component "upload.{self.host}" "http_file_share"', 'http_host = "127.0.0.1"']
            lines += [f'http_external_url = "http://127.0.0.1:{self.ports["http"]}/"']
        self.config.write_text("\n".join(lines) + "\n", encoding="utf-8")

    def settings(self):
        def ports(*names):
            return [self.ports[name] for name in names if name in self.listeners()]

        modules = MODULES + list(pairs(self.options.module))
        modules += [name for feature in self.features for name in FEATURE_MODULES.get(feature, [])]
        certs = self.dir / "certs"
        settings = {
            "pidfile": self.dir / "prosody.pid",
            "data_path": self.dir / "data",
            "certificates": certs,
            "plugin_paths": [self.dir / "modules"],
            "admin_socket": self.dir / "admin.sock",
            "log": {"info": self.log},
            "modules_enabled": modules + (["jidgate"] if self.options.gated else []),
            "modules_disabled": [] if "federation" in self.features else ["s2s"],
            "interfaces": ["127.0.0.1"],
            "local_interfaces": ["127.0.0.1"],
            "use_ipv6": False,
            "c2s_ports": ports("c2s"),
            "c2s_direct_tls_ports": ports("tls"),
            "s2s_ports": ports("s2s"),
            "component_ports": ports("gate", "plain"),
            "http_ports": ports("http"),
            "https_ports": [],
            "http_default_host": self.host,
            "allow_registration": "registration" in self.features,
        }
        if not self.options.packaged:
            settings |= {
                "authentication": "internal_plain",
                "c2s_require_encryption": False,
                "s2s_require_encryption": False,
                "allow_unencrypted_plain_auth": True,
            }
        if "services" in self.features:
            settings["admins"] = [f"juliet@{self.host}"]
        if "tls" in self.features:
            keys = {"certificate": certs / "server.crt", "key": certs / "server.key"}
            settings["ssl"] = settings["c2s_direct_tls_ssl"] = keys | {"cafile": certs / "ca.crt"}
        return settings

    def command(self):
        return ["prosody", "-F", "--config", self.config]

    def is_up(self):
        return self.listens(*self.listeners()) and (self.dir / "admin.sock").exists()

    def register(self, *names):
        for name in names:
            self.ctl("register", *self.account(name), PASSWORD)

    def unregister(self, name):
        self.ctl("deluser", "@".join(self.account(name)))

    def reload(self, module):
        return self.evaluate(f"module:reload({lua(module)})")

    def ctl(self, *arguments):
        printed = self.tool(["prosodyctl", "--config", self.config, *arguments])
        return re.sub(r"(?s)\n\*{9,}\n.*?\n\*{9,}\n\n", "", printed)  # Optional libraries.

    def evaluate(self, code):
        printed = self.ctl("shell", code)
        if any(line.startswith("! ") for line in printed.splitlines()):
            raise Failure(printed)
        return printed


def lua(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {lua(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "{ " + ", ".join(map(lua, value)) + " }"
    return json.dumps(value, ensure_ascii=False, default=str)
