"""What a throwaway Prosody and a throwaway ejabberd have in common."""

import fcntl
import os
import pwd
import random
import secrets
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

from . import certificates

FEATURES = ("tls", "web", "muc", "services", "registration", "component", "federation")
PASSWORD = "wherefore-art-thou"
PATIENCE = 180  # Seconds. Generous, since it only ever delays a failure.


class Failure(Exception):
    """The server, or a tool, did not do what was asked."""


class Server:
    """Subclasses give `name`, `configure`, `command`, `is_up` and the administration."""

    def __init__(self, options, cleanup):
        self.options = options
        self.features = set(options.features)
        if "federation" in self.features:
            if not only_loopback():
                raise Failure("federation needs a network namespace that has only loopback")
            self.features.add("tls")
        if options.packaged:
            self.features.add("tls")
        if "services" in self.features:
            self.features |= {"muc", "web"}
        self.hosts = options.host or ["example.com"]
        self.host = self.hosts[0]
        self.secret = secrets.token_hex(16)
        names = ("c2s", "tls", "http", "s2s", "gate", "plain", "metrics", "admin")
        self.ports = {name: reserve_port(cleanup) for name in names}
        self.dir = Path(tempfile.mkdtemp(prefix=f"jidgate-{self.name}-"))
        self.log = self.dir / "server.log"
        self.ca = Path(options.ca or self.dir).absolute() / "ca.crt"
        self.process = None
        cleanup.callback(shutil.rmtree, self.dir, ignore_errors=True)
        cleanup.callback(self.kill)

    def prepare(self):
        for folder in ("data", "modules", "certs"):
            (self.dir / folder).mkdir()
        if "tls" in self.features:
            names = [f"{sub}{host}" for host in self.hosts for sub in ("", "rooms.", "plain.")]
            certificates.issue(self.ca, names, self.dir / "certs")
        if self.options.gated:
            self.install_module()
        self.configure()
        self.log.touch()
        if os.geteuid() == 0:
            for path in (self.dir, *self.dir.rglob("*")):
                shutil.chown(path, self.name)

    def install_module(self):
        native = ["--native", self.options.native] if self.options.native else []
        setup = [self.options.gated, "setup", self.name, *native, "--dir"]
        if not self.options.cache:
            output([*setup, self.dir / "modules"])
            return
        # Compiling the module for ejabberd takes longer than most tests do.
        libraries = sorted(Path(self.options.gated).parent.glob("libjidgate_*.so"))
        stamps = [os.stat(path).st_mtime_ns for path in (self.options.gated, "/var/lib/dpkg/status", *libraries)]
        kept = Path(self.options.cache, "-".join([self.name, *native[1:], *map(str, stamps)]))
        with open(f"{kept}.lock", "w", encoding="utf-8") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (kept / "mod_jidgate").exists():
                output([*setup, kept])
        shutil.copytree(kept, self.dir / "modules", dirs_exist_ok=True)

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.as_owner(self.command()),
                cwd=self.dir,
                env=self.environment(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        wait_until(self.is_up, self.process, self.log)
        return self.process.pid

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(PATIENCE)
        except subprocess.TimeoutExpired as error:
            raise Failure(f"it did not stop:\n{tail(self.log)}") from error

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def facts(self):
        return {
            "server": self.name,
            "host": self.host,
            "dir": str(self.dir),
            "log": str(self.log),
            "ca": str(self.ca),
            "password": PASSWORD,
            "secret": self.secret,
            "pid": self.process.pid,
            "ports": self.ports,
        }

    def account(self, name):
        user, _, host = name.partition("@")
        return user, host or self.host

    def tool(self, command, text=None):
        return output(self.as_owner(command), cwd=self.dir, env=self.environment(), input=text)

    def environment(self):
        return {"PATH": "/usr/bin:/bin", "HOME": str(self.dir), "LANG": "C.UTF-8"}

    def as_owner(self, command):
        """Runs as the server's own user in place of root, and never outlives the launcher."""
        user = []
        if os.geteuid() == 0:
            try:
                entry = pwd.getpwnam(self.name)
            except KeyError:
                raise Failure(f"install the package {self.name}") from None
            user = [f"--reuid={entry.pw_uid}", f"--regid={entry.pw_gid}", "--clear-groups"]
        return ["setpriv", *user, "--pdeathsig=KILL", *command]

    def listens(self, *names):
        """Reads the kernel's table, since a trial connection would show in the server's log."""
        rows = (line.split() for line in Path("/proc/net/tcp").read_text().splitlines())
        ports = {int(row[1].split(":")[1], 16) for row in rows if row[3] == "0A"}
        return all(self.ports[name] in ports for name in names)

    def listeners(self):
        optional = {"tls": "tls", "web": "http", "federation": "s2s", "component": "plain"}
        return ["c2s", "gate", *(optional[name] for name in self.features & optional.keys())]


def pairs(arguments):
    return dict(argument.partition("=")[::2] for argument in arguments)


def only_loopback():
    return len(Path("/proc/net/route").read_text().splitlines()) <= 1


def reserve_port(cleanup):
    """Picks a port below the ephemeral range, and keeps other launchers off it by a named lock."""
    for port in random.sample(range(10000, 32000), 200):
        lock = socket.socket(socket.AF_UNIX)
        try:
            lock.bind(f"\0jidgate-port-{port}")
            with socket.socket() as trial:
                trial.bind(("127.0.0.1", port))
        except OSError:
            lock.close()
            continue
        cleanup.enter_context(lock)
        return port
    raise Failure("found no free port on 127.0.0.1")


def output(command, **settings):
    """Runs a command, and gives what it printed."""
    if settings.get("input") is None:
        settings["input"] = ""
    done = subprocess.run(
        command, capture_output=True, encoding="utf-8", errors="replace", check=False, **settings
    )
    if done.returncode:
        words = " ".join(map(str, command))
        raise Failure(f"`{words}` ended with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def wait_until(ready, process, log):
    deadline = time.monotonic() + PATIENCE
    while not ready():
        if process.poll() is not None:
            raise Failure(f"it ended with {process.returncode}. From {log.name}:\n{tail(log)}")
        if time.monotonic() > deadline:
            raise Failure(f"not ready after {PATIENCE} seconds. From {log.name}:\n{tail(log)}")
        time.sleep(0.05)


def tail(log):
    return "\n".join(log.read_text(errors="replace").splitlines()[-40:])
