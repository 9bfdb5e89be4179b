"""Starts programs for a test, and ends them after it."""

import os
import shutil
import socket
import subprocess
import time

import pytest
from playwright.sync_api import expect, sync_playwright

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

    def start(self, *args, **env):
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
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
