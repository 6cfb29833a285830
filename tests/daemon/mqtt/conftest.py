import shutil
import subprocess

import pytest

import rig


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    if not (shutil.which("openssl") and shutil.which("mosquitto_passwd")):
        pytest.skip("needs openssl and Mosquitto")
    folder = tmp_path_factory.mktemp("keys")

    def certify(name, *options):
        key = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"
        files = "-keyout", f"{name}.key", "-out", f"{name}.pem", "-subj", f"/CN={name}"
        command = ["openssl", "req", "-x509", *key, *files, *options]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    for name in "ca", "other-ca":
        certify(name, "-addext", "keyUsage=keyCertSign")
    signed = "-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"
    certify("broker", *signed, "-addext", f"subjectAltName=IP:{rig.HOST}")
    certify("client", *signed)
    certify("plain-ca")  # with no key usage, as mosquitto-tls(7) makes one
    signed = [word.replace("ca.", "plain-ca.") for word in signed]
    certify("plain-broker", *signed, "-addext", f"subjectAltName=IP:{rig.HOST}")
    (folder / "users").write_text(f"agent:{rig.PASSWORD}\nplant:{rig.PASSWORD}\n")
    subprocess.run(["mosquitto_passwd", "-U", folder / "users"], check=True, capture_output=True)
    (folder / "password").write_text(rig.PASSWORD + "\n")
    return folder
