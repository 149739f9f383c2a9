"""A throwaway ejabberd.

`ejabberdctl` is made for the system's own instance and account, and hides the server behind
`su`. So the node is started as a plain Erlang application, with the settings of its own
ejabberdctl.cfg, and commands reach it by `erl_call`.
"""

import json
import secrets
import shutil
from pathlib import Path

from .server import PASSWORD, Failure, Server, pairs

MODULES = """admin_extra blocking caps disco offline ping privacy private roster stream_mgmt
vcard""".split()
PAGES = {"http_api": "/api", "http_upload": "/upload", "invites": "/invites", "register_web": "/register"}
PACKAGED = Path("/etc/ejabberd/ejabberd.yml")
LIMIT = 262144  # The stanza size of Debian's configuration.


class Ejabberd(Server):
    name = "ejabberd"

    def configure(self):
        modules = {f"mod_{name}": yaml(value) for name, value in self.modules().items()}
        if self.options.gated:
            options = {"component": f"jid.{self.host}"} | pairs(self.options.option)
            listed = ", ".join(f"{key}: {value}" for key, value in options.items())
            modules["mod_jidgate"] = "{" + listed + "}"
        for name, value in pairs(self.options.module).items():
            modules[f"mod_{name}"] = value or "{}"
        settings = {key: yaml(value) for key, value in self.settings().items()}
        if self.options.packaged:
            copy = shutil.copy(PACKAGED, self.dir / "packaged.yml")
            settings["include_config_file"] = yaml({copy.as_posix(): {"disallow": list(settings)}})
            modules = {name: value for name, value in modules.items() if f"\n  {name}:" not in copy.read_text()}
        lines = [f"{key}: {value}" for key, value in (settings | pairs(self.options.set)).items()]
        lines += ["modules:" if modules else "modules: {}", *(f"  {name}: {value}" for name, value in modules.items())]
        (self.dir / "ejabberd.yml").write_text("\n".join(lines) + "\n", encoding="utf-8")

        control = {"CONTRIB_MODULES_PATH": "modules", "SPOOL_DIR": "data", "EJABBERD_PID_PATH": "pid"}
        lines = [f"{key}={self.dir / path}" for key, path in control.items()]
        if self.options.native:
            lines.append(f'MNESIA_OPTIONS="-pa {self.dir}/modules/jidgate_native/ebin -s jidgate_boot"')
        (self.dir / "ejabberdctl.cfg").write_text("\n".join(lines) + "\n", encoding="utf-8")

        lookup = "[dns]" if "federation" in self.features else "[file]"
        (self.dir / "inetrc").write_text(
            f'{{resolv_conf, ""}}.\n{{hosts_file, ""}}.\n{{lookup, {lookup}}}.\n'
            '{host, {127,0,0,1}, ["localhost"]}.\n'
            + ("{nameserver, {127,0,0,1}}.\n" if "federation" in self.features else "")
        )
        cookie = self.dir / ".erlang.cookie"
        cookie.write_text(secrets.token_hex(16))
        cookie.chmod(0o400)

    def modules(self):
        modules = {name: {} for name in MODULES}
        modules["pubsub"] = {"plugins": ["flat", "pep"]}
        optional = {
            "web": {"bosh": {}},
            "muc": {"muc": {"host": "rooms.@HOST@"}},
            "services": {
                "adhoc": {},
                "configure": {},
                "http_upload": {"put_url": f"http://127.0.0.1:{self.ports['http']}/upload", "access": "all"},
                "mam": {"default": "always"},
                "push": {},
            },
            "registration": {"register": {}},
            "federation": {"s2s_dialback": {}},
        }
        for feature in self.features:
            modules |= optional.get(feature, {})
        return modules

    def settings(self):
        def component(sub):
            hosts = {f"{sub}.{self.host}": {"password": self.secret}}
            return {"module": "ejabberd_service", "hosts": hosts}

        client = {"module": "ejabberd_c2s", "max_stanza_size": LIMIT}
        if self.options.packaged:
            client |= {"shaper": "c2s_shaper", "access": "c2s", "starttls_required": True}
        handlers = {"/xmpp-websocket": "ejabberd_http_ws", "/http-bind": "mod_bosh"}
        loaded = self.modules().keys() | pairs(self.options.module).keys()
        handlers |= {path: f"mod_{name}" for name, path in PAGES.items() if name in loaded}
        listeners = {
            "c2s": client | {"starttls": "tls" in self.features},
            "tls": client | {"tls": True},
            "http": {"module": "ejabberd_http", "request_handlers": handlers},
            "s2s": {"module": "ejabberd_s2s_in", "max_stanza_size": 2 * LIMIT},
            "gate": component("jid"),
            "plain": component("plain"),
        }
        settings = {
            "hosts": self.hosts,
            "loglevel": "info",
            "acme": {"auto": False},
            "registration_timeout": "infinity",
            "s2s_access": "all" if "federation" in self.features else "none",
            "listen": [
                {"ip": "127.0.0.1", "port": self.ports[name], "backlog": 128} | listeners[name]
                for name in self.listeners()
            ],
        }
        if "services" in self.features and not self.options.packaged:
            settings["acl"] = {"admin": {"user": f"juliet@{self.host}"}}
            settings["access_rules"] = {"configure": {"allow": "admin"}}
        if "tls" in self.features:
            certs = self.dir / "certs"
            settings["certfiles"] = [certs / "server.crt", certs / "server.key"]
            settings["ca_file"] = certs / "ca.crt"
            settings["s2s_use_starttls"] = "optional"
        return settings

    def environment(self):
        installed = next(Path("/usr/lib").glob("*/ejabberd-*/ebin"), None)
        if not installed:
            raise Failure("install the package ejabberd")
        return super().environment() | {
            "ERL_LIBS": str(installed.parent.parent),
            "ERL_INETRC": str(self.dir / "inetrc"),
            "ERL_CRASH_DUMP_BYTES": "0",
            "EJABBERD_CONFIG_PATH": str(self.dir / "ejabberd.yml"),
            "EJABBERD_LOG_PATH": str(self.dir / "ejabberd.log"),
        }

    def command(self):
        return [
            *("sh", "-c", 'set -a; . ./ejabberdctl.cfg; exec erl "$@" $MNESIA_OPTIONS -s ejabberd', "sh"),
            *"-noinput -sname ejabberd@localhost -start_epmd false".split(),
            # Schedulers that spin while idle would starve the other processes of a test.
            *"+sbwt none +sbwtdcpu none +sbwtdio none".split(),
            *("-erl_epmd_port", str(self.ports["admin"])),
            *("-kernel", "inet_dist_use_interface", "{127,0,0,1}"),
            *("-mnesia", "dir", f'"{self.dir / "data"}"'),
        ]

    def is_up(self):
        started = "lists:keymember(ejabberd, 1, application:which_applications(infinity))"
        try:
            return self.listens(*self.listeners(), "admin") and self.evaluate(started) == "true"
        except Failure:
            return False  # A node that is still starting may turn the call away.

    def register(self, *names):
        for name in names:
            self.ctl("register", *self.account(name), PASSWORD)
        if names:
            self.evaluate("mnesia:sync_log()")

    def unregister(self, name):
        self.ctl("unregister", *self.account(name))

    def reload(self, module):
        return "".join(self.ctl("restart_module", host, f"mod_{module}") for host in self.hosts)

    def ctl(self, *arguments):
        words = [[ord(character) for character in argument] for argument in arguments]
        printed = self.evaluate(f'io:format("~n~b", [ejabberd_ctl:process({words})])')
        printed, _, status = printed.removesuffix("ok").rpartition("\n")
        if status != "0":
            raise Failure(f"{' '.join(arguments)} ended with {status}:\n{printed}")
        # Commands print UTF-8 byte by byte, and `erl_call` encodes each of those again.
        return printed.encode("latin-1", "replace").decode(errors="replace")

    def evaluate(self, code):
        """Gives what the expressions printed, and then their value."""
        # A name that `-r` picks can be that of the last call, which the node then turns away.
        call = ["erl_call", "-h", f"c{secrets.token_hex(8)}", "-address", f"127.0.0.1:{self.ports['admin']}", "-e"]
        printed = self.tool([*call, "-fetch_stdout"], f"{code}.\n")
        before, found, value = printed.rpartition("{ok, ")
        if not found:
            raise Failure(printed)
        return before + value.rstrip().removesuffix("}")


def yaml(value):
    return json.dumps(value, ensure_ascii=False, default=str)
