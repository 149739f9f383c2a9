"""A test CA, and server certificates from it."""

import shutil
import subprocess


def issue(ca, names, folder):
    """Writes server.crt, server.key and a copy of the CA's certificate into `folder`."""
    if not ca.exists():
        create(ca, "jidgate test CA", "basicConstraints=critical,CA:TRUE", "keyUsage=keyCertSign")
    create(
        folder / "server.crt",
        names[0],
        "basicConstraints=critical,CA:FALSE",
        "extendedKeyUsage=serverAuth,clientAuth",
        "subjectAltName=IP:127.0.0.1," + ",".join(f"DNS:{name}" for name in names),
        issuer=ca,
    )
    shutil.copy(ca, folder)


def create(path, name, *extensions, issuer=None):
    command = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256".split()
    command += ["-subj", f"/CN={name}", "-out", path, "-keyout", path.with_suffix(".key")]
    for extension in extensions:
        command += ["-addext", extension]
    if issuer:
        command += ["-CA", issuer, "-CAkey", issuer.with_suffix(".key")]
    subprocess.run(command, check=True, stdin=subprocess.DEVNULL, capture_output=True)
