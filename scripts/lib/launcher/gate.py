"""`jidgate run`, attached to a throwaway server."""

import contextlib
import http.client
import json
import subprocess

from .server import wait_until


@contextlib.contextmanager
def attached(server, binary, more_configuration):
    """Runs the component, from when the module of every host has said hello."""
    config, log = server.dir / "jidgate.toml", server.dir / "jidgate.log"
    config.write_text(
        f"""[component]
domain = "jid.{server.host}"
server = "127.0.0.1:{server.ports['gate']}"
secret = "{server.secret}"
hosts = {json.dumps(server.hosts)}

[metrics]
listen = "127.0.0.1:{server.ports['metrics']}"

{more_configuration}
""",
        encoding="utf-8",
    )
    command = ["setpriv", "--pdeathsig=KILL", binary, "run", "--config", config]
    with log.open("wb") as file:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=file, stderr=file)
    try:
        wait_until(lambda: modules_seen(server), process, log)
        yield
    finally:
        process.kill()
        process.wait()


def modules_seen(server):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", server.ports["metrics"])) as link:
        try:
            link.request("GET", "/status")
            hosts = json.load(link.getresponse())["hosts"].values()
        except OSError:
            return False
    return all(host["module"] and host["module"]["in_process"] == bool(server.options.native) for host in hosts)
