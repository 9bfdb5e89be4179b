"""Consoles and web servers, as python-osc, mido, sacn and Python's own HTTPS server play them."""

import http.server
import json
import os
import pty
import queue
import ssl
import threading
import time
from contextlib import contextmanager

import mido
import pytest
import sacn
import trustme
from conftest import after
from pythonosc.dispatcher import Dispatcher
from pythonosc.osc_server import BlockingOSCUDPServer
from pythonosc.osc_tcp_server import BlockingOSCTCPServer
from pythonosc.tcp_client import SimpleTCPClient
from pythonosc.udp_client import SimpleUDPClient

SHOW = """
power_on();
cue("1", "Preset", || wait(9999));
cue("35", "Storm", #{ auto_follow: 0 }, || 1);
cue("36", "Calm", || wait(9999));
on_osc("/eos/out/event/cue/1/*/fire", |args, address| go(address.split("/")[6]));
on_fader("/fader1", |level| { set("contrast", level); print(`contrast ${query("contrast")}`) });
on_dmx(1, 3, |level| { set("blank", level == "0%"); print(`shutter ${level} ${query("blank")}`) });
print("ready");
"""


def start_show(desk, *flags):
    (desk.folder / "show.rhai").write_text(SHOW)
    show = desk.start("beamcue", "run", "show.rhai", "--model", "lg-cf3d", "--sim", "--speed", 20, *flags)
    place = after(show, " is on ")
    after(show, "ready")
    return show, place.rpartition(":")[2]


@contextmanager
def serving(server):
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield server.server_address[1]
    server.shutdown()
    server.server_close()


@contextmanager
def osc_server(kind):
    """Gives its port, and an iterator over what it hears."""
    heard, dispatcher = queue.Queue(), Dispatcher()
    dispatcher.set_default_handler(lambda *message: heard.put(message))
    with serving(kind(("127.0.0.1", 0), dispatcher)) as port:
        yield port, iter(lambda: heard.get(timeout=30), None)


@pytest.mark.parametrize("framing", ["udp", "1.0", "1.1"])
def test_python_osc_runs_the_show_and_is_told_of_it(desk, framing):
    with osc_server(BlockingOSCUDPServer) as (feedback, told):
        show, port = start_show(desk, "--osc", 0, "--osc-feedback", f"127.0.0.1:{feedback}")
        place = ("127.0.0.1", int(port))
        client = SimpleUDPClient(*place) if framing == "udp" else SimpleTCPClient(*place, mode=framing)
        client.send_message("/go", 1.0)
        client.send_message("/go", 0.0)
        assert ("/beamcue/standby", "35", "Storm") in told
        client.send_message("/eos/out/event/cue/1/35/fire", "Storm")
        assert ("/beamcue/cue/36", "started") in told
        for step in range(43):
            client.send_message("/projector/lg-cf3d/volume/fader", step / 100)
        assert ("/beamcue/projector/lg-cf3d/volume", 42) in told
        client.send_message("/fader1", 0.731)
        assert after(show, "contrast ") == "73"


@pytest.mark.parametrize("scheme, kind", [("", BlockingOSCUDPServer), ("tcp://", BlockingOSCTCPServer)])
def test_python_osc_reads_what_a_script_sends(desk, scheme, kind):
    with osc_server(kind) as (port, heard):
        arguments = '[192, 0.5, "blå", true, hex("C0 DB"), 5000000000]'
        desk.out("beamcue", "eval", f'send_osc("{scheme}127.0.0.1:{port}", "/cue/12/start", {arguments})')
        assert next(heard) == ("/cue/12/start", 192, 0.5, "blå", True, b"\xc0\xdb", 5000000000)


def test_mido_fires_pauses_and_resets_cues(desk):
    master, slave = pty.openpty()
    show, _ = start_show(desk, "--midi", os.ttyname(slave))
    for command, data, logged in [
        (0x01, b"35.000\x001.1", "cue 36 started"),
        (0x02, b"", "cue 36 paused"),
        (0x03, b"", "cue 36 resumed"),
        (0x0A, b"", "cue 36 stopped"),
        (0x01, b"", "cue 1 started"),
    ]:
        control = mido.Message("sysex", data=[0x7F, 0x0D, 0x02, 0x01, command, *data])
        for message in [mido.Message("note_on", note=3), mido.Message("clock"), control]:
            os.write(master, bytes(message.bytes()))
        assert after(show, logged) is not None


def test_a_desks_channel_is_the_shutter(desk):
    # This package sends to no other port.
    show, _ = start_show(desk, "--sacn", 5568)

    def source(name, number, priority, level):
        # Without these it would broadcast its universes.
        sender = sacn.sACNsender("127.0.0.1", 0, name, cid=(number,) * 16, universeDiscovery=False)
        sender.activate_output(1)
        sender[1].destination, sender[1].priority, sender[1].dmx_data = "127.0.0.1", priority, (9, 9, level)
        sender.start()
        return sender

    main = source("Main", 1, 100, 255)
    try:
        assert after(show, "shutter ") == "100% false"
        override = source("Override", 2, 150, 0)
        try:
            assert after(show, "shutter ") == "0% true"
            main[1].dmx_data = (9, 9, 128)
            override.deactivate_output(1)
        finally:
            override.stop()
        while after(show, "shutter ") != "50.2% false":
            pass
        backup = source("Backup", 3, 50, 0)
    finally:
        main.stop()
    # Both are on one cable, and the backup's last packet is the later.
    time.sleep(0.4)
    backup[1].dmx_data = (8, 8, 0)
    time.sleep(0.1)
    backup.stop()
    for line in show.stdout:
        assert "shutter" not in line
        if line.endswith('"Backup" is lost; the last levels hold\n'):
            return
    raise AssertionError("the loss was not logged")


class Echo(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"path": self.path, "body": body, "token": self.headers["X-Token"]}).encode())


@pytest.mark.parametrize(
    "name, is_trusted, problem",
    [("localhost", True, None), ("localhost", False, "cannot be trusted"), ("elsewhere.example", True, "not valid for name")],
)
def test_https_works_only_with_a_certificate_that_verifies(desk, name, is_trusted, problem):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(name).configure_cert(context)
    (authority if is_trusted else trustme.CA()).cert_pem.write_to_path(desk.folder / "ca.pem")
    server = http.server.HTTPServer(("127.0.0.1", 0), Echo)
    server.socket = context.wrap_socket(server.socket, server_side=True)
    with serving(server) as port:
        options = '#{ headers: #{ "X-Token": env("TOKEN") } }'
        code = f'http_post("https://localhost:{port}/a b", #{{ text: "blå" }}, {options}).json'
        ran = desk.run("beamcue", "eval", "--json", code, SSL_CERT_FILE="ca.pem", TOKEN="sesame")
    if problem:
        assert ran.returncode == 1 and problem in ran.stderr, ran
    else:
        assert json.loads(ran.stdout) == {"path": "/a%20b", "body": {"text": "blå"}, "token": "sesame"}, ran
