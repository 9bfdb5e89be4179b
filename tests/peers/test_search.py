"""The PJLink search and notices, on a network of the test's own, so that no broadcast leaves it."""

import json
import os
import subprocess

import pytest
from conftest import after, eventually

# It switches itself on at each line of input, and announces that as its menu would have it do.
ANNOUNCING = """
import asyncio, sys
from pjlink_advance.emulator import PJLinkEmulator
from pjlink_advance.models import PowerState

async def main():
    async with PJLinkEmulator(host="192.0.2.21", port=4352, udp_port=4352) as unit:
        print("listening", flush=True)
        while await asyncio.to_thread(sys.stdin.readline):
            unit.state.power = PowerState.ON
            await unit.notify("POWR", "1", ("192.0.2.1", 4352))

asyncio.run(main())
"""


@pytest.fixture
def venue():
    """The commands that run a program in the booth (192.0.2.1) and on the stage (192.0.2.21 to 23)."""
    booth, stage = (f"beamcue-{name}-{os.getpid()}" for name in ("booth", "stage"))
    if subprocess.run(["ip", "netns", "add", booth], capture_output=True).returncode != 0:
        pytest.skip("network namespaces need root")
    steps = [
        f"netns add {stage}",
        f"-n {booth} link add wire type veth peer name wire netns {stage}",
        f"-n {booth} address add 192.0.2.1/24 brd + dev wire",
        *(f"-n {stage} address add 192.0.2.{last}/24 brd + dev wire" for last in (21, 22, 23)),
        *(f"-n {space} link set {link} up" for space in (booth, stage) for link in ("lo", "wire")),
    ]
    try:
        for step in steps:
            subprocess.run(["ip", *step.split()], check=True)
        yield [["ip", "netns", "exec", space] for space in (booth, stage)]
    finally:
        for space in (booth, stage):
            subprocess.run(["ip", "netns", "delete", space])


def test_a_search_finds_the_emulator_and_its_entry_works(desk, venue):
    booth, stage = venue
    after(desk.start(*stage, "python", "-u", "-m", "pjlink_advance.emulator", "--host", "0.0.0.0"), "listening")
    (desk.folder / "rig.toml").write_text(desk.out(*booth, "beamcue", "discover", "--timeout", 3))
    assert 'port = "tcp://192.0.2.21"' in (desk.folder / "rig.toml").read_text()
    assert desk.out(*booth, "beamcue", "eval", 'query("power")') == "off"
    for place in ["192.0.2.1", "192.0.2.0/24", "192.0.2.255", "192.0.2.21"]:
        found = json.loads(desk.out(*booth, "beamcue", "discover", "--on", place, "--timeout", 2, "--json"))
        assert [unit["port"] for unit in found] == ["tcp://192.0.2.21"]


def test_simulators_answer_a_broadcast_unless_they_are_class_1(desk, venue):
    booth, stage = venue
    for last, flags, password in [(21, [], ""), (22, [], "secret"), (23, ["--fault", "class-1"], "")]:
        sim = ["beamcue", "sim", "--model", "pjlink", "--listen", f"tcp://192.0.2.{last}", *flags]
        after(desk.start(*stage, *sim, BEAMCUE_PASSWORD=password), " on ")
    found = json.loads(desk.out(*booth, "beamcue", "discover", "--timeout", 3, "--json", BEAMCUE_PASSWORD="secret"))
    assert [(unit["port"], unit["name"], "password_env" in unit) for unit in found] == [
        ("tcp://192.0.2.21", "simulated", False),
        ("tcp://192.0.2.22", "projector_22", True),
    ]


def test_a_notice_from_the_emulator_brings_a_poll_an_hour_forward(desk, venue):
    booth, stage = venue
    unit = desk.start(*stage, "python", "-c", ANNOUNCING, stdin=subprocess.PIPE)
    after(unit, "listening")
    (desk.folder / "rig.toml").write_text('[projector.p]\nmodel = "pjlink"\nport = "tcp://192.0.2.21"\npoll = 3600')
    (desk.folder / "show.rhai").write_text('on("power", |e| print(`now ${e.new}`));')
    show = desk.start(*booth, "beamcue", "run", "show.rhai", "--trace")
    after(show, "%1POWR=0")
    eventually(lambda: "192.0.2.1:4352" in desk.out(*booth, "ss", "-uln"), True)
    unit.stdin.write("\n")
    unit.stdin.flush()
    assert after(show, "now ") == "on"


def test_an_audit_of_the_emulator_ends_with_it_as_it_was(desk, venue):
    booth, stage = venue
    emulator = ["python", "-u", "-m", "pjlink_advance.emulator", "--host", "192.0.2.21", "--transition-delay", 0.1]
    after(desk.start(*stage, *emulator, "--password", "opensesame"), "listening")
    beamcue = [*booth, "beamcue", "--model", "pjlink", "--port", "tcp://192.0.2.21"]

    def run(*args):
        return desk.out(*beamcue, *args, BEAMCUE_PASSWORD="opensesame")

    before = run("eval", 'power_on(); set("mute", true); snapshot()')
    report = json.loads(run("audit", "--write", "--json"))
    assert report["complete"] and run("eval", "snapshot()") == before
    assert {row["setting"] for row in report["settings"] if (row["written"] or "").startswith("takes")} >= {"input", "blank"}
    recording = (desk.folder / report["recording"]).read_text()
    for secret in ["opensesame", "192.0.2", run("eval", 'query("serial_number")')]:
        assert secret not in recording
