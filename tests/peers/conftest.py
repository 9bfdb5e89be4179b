"""Starts programs for a test, and ends them after it."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import time

import pytest
from playwright.sync_api import expect, sync_playwright

FAST = ["--sim", "--speed", 20]
MARKUP = "<img src=x onerror=document.title='broken'>"
PHONE = {"width": 390, "height": 844}
DESKTOP = {"width": 1280, "height": 800}


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def after(process, words):
    """What follows `words` on the next line of output that has them."""
    seen = []
    for line in process.stdout:
        if words in line:
            return line.split(words, 1)[1].strip()
        seen.append(line)
    raise AssertionError(f"it ended without {words!r}:\n{''.join(seen)}")


def until_listening(port):
    for _ in range(200):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.05)
    raise AssertionError(f"nothing listens on {port}")


class Desk:
    """An empty folder to run programs in."""

    def __init__(self, folder):
        self.folder = folder
        self.started = []

    def options(self, env):
        own = {"HOME": str(self.folder), "XDG_CONFIG_HOME": str(self.folder), "XDG_DATA_HOME": str(self.folder)}
        return {"cwd": self.folder, "text": True, "env": os.environ | own | env}

    def start(self, *args, stdin=subprocess.DEVNULL, **env):
        streams = {"stdin": stdin, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self.started.append(subprocess.Popen(list(map(str, args)), **streams, **self.options(env)))
        return self.started[-1]

    def run(self, *args, **env):
        return subprocess.run(list(map(str, args)), capture_output=True, timeout=60, **self.options(env))

    def out(self, *args, **env):
        ran = self.run(*args, **env)
        assert ran.returncode == 0, ran.stderr
        return ran.stdout.strip()

    def sim_on_pty(self, model, *flags):
        return after(self.start("beamcue", "sim", "--model", model, "--pty", self.folder / "tty", *flags), " on ")

    def sim_on_tcp(self, model, *flags, **env):
        sim = self.start("beamcue", "sim", "--model", model, "--listen", "tcp://127.0.0.1:0", *flags, **env)
        return int(after(sim, "127.0.0.1:"))


@pytest.fixture
def desk(tmp_path):
    desk = Desk(tmp_path)
    yield desk
    for process in desk.started:
        process.kill()
        process.wait()


@pytest.fixture
def page():
    """A phone's page in Chromium. An error in its scripts fails the test."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-quic"])
        expect.set_options(timeout=20_000)
        page, errors = browser.new_page(viewport=PHONE), []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        browser.close()
        assert not errors


def eventually(read, wanted, seconds=40):
    """Waits until `read` gives `wanted`."""
    deadline = time.monotonic() + seconds
    while (found := read()) != wanted and time.monotonic() < deadline:
        time.sleep(0.1)
    assert found == wanted


class Broker:
    """Mosquitto on a loopback port, and its own clients."""

    def __init__(self, desk, settings="allow_anonymous true"):
        self.desk, self.port = desk, free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        # As root it would otherwise become a user who cannot read the test's files.
        config = f"user {getpass.getuser()}\nlog_dest none\nlistener {self.port} 127.0.0.1\n{settings}\n"
        (desk.folder / "mosquitto.conf").write_text(config)
        self.start()

    def start(self):
        self.process = self.desk.start("mosquitto", "-c", "mosquitto.conf")
        until_listening(self.port)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def client(self, program, *args):
        return [program, "-h", "127.0.0.1", "-p", self.port, *args]

    def publish(self, topic, *args):
        self.desk.out(*self.client("mosquitto_pub", "-q", 1, "-t", topic, *args))

    def retained(self, topics):
        """What it has kept, by topic. The first message that is not retained ends the list."""
        listener = self.listen(topics, "end", "--retained-only")
        self.publish("end", "-n")
        lines = [line.rstrip("\n").split("\t", 2) for line in listener.stdout if line.startswith(">\t")]
        return {topic: payload for _, topic, payload in lines}

    def value(self, topic):
        return self.retained(topic).get(topic)

    def listen(self, topics, more="none", *args):
        """A subscriber that is ready. Each line of its output is `>`, a topic and a payload, between tabs."""
        command = self.client("mosquitto_sub", "-d", "-t", topics, "-t", more, "-F", ">\t%t\t%p", *args)
        listener = self.desk.start("stdbuf", "-oL", *command)
        after(listener, "Subscribed")
        return listener

    def command(self, topic, *args):
        """Gives a command, and waits for its result."""
        listener = self.listen(topic.rsplit("/", 1)[0] + "/result")
        self.publish(topic, *args)
        return json.loads(after(listener, "/result\t"))

    def host(self, node, *command, rig=None):
        """Starts a beamcue in a folder of its own, and waits until it is online."""
        folder = self.desk.folder / node
        folder.mkdir(exist_ok=True)
        if rig:
            (folder / "rig.toml").write_text(rig)
        flags = ["--rig", folder / "rig.toml", "--mqtt", self.url, "--node", node, "--http", 0]
        host = self.desk.start("beamcue", *(command or ["serve"]), *flags)
        host.panel = after(host, "the panel is on ")
        eventually(lambda: self.value(f"beamcue/{node}/status"), "online")
        return host
