"""Hosts at a real mosquitto, driven and watched with its own clients."""

import json
import signal
import socket
import time

import pytest
import trustme
from conftest import FAST, Broker, after, eventually

RIG = """
[projector."Hörsaal #1"]
model = "lg-cf3d"
port = "sim"
[projector.right]
model = "pjlink"
port = "sim"
[group]
wall = ["Hörsaal #1", "right"]
"""
HALL = "beamcue/hall/Hörsaal %231"


@pytest.fixture
def broker(desk):
    return Broker(desk)


def run_show(desk, broker, script, *flags):
    (desk.folder / "show.rhai").write_text(script)
    return broker.host("hall", "run", "show.rhai", *flags, rig=RIG)


def site(desk, broker):
    """The exit status of `status --mqtt`, and the power of each node's last projector."""
    ran = desk.run("beamcue", "status", "--mqtt", broker.url, "--json")
    entries = json.loads(ran.stdout or "[]")
    return ran.returncode, {entry["node"]: entry["power"] if entry["online"] else "offline" for entry in entries}


def test_each_command_gets_a_result_and_the_state_follows(desk, broker):
    broker.host("hall", "serve", *FAST, rig=RIG)
    eventually(lambda: broker.value(f"{HALL}/power"), "off")
    assert broker.command("beamcue/hall/right/blank/set", "-m", "true")["error"]["kind"] == "standby"
    assert broker.command("beamcue/hall/wall/power/set", "-m", "ON") == {"ok": True}
    assert broker.command(f"{HALL}/volume/set", "-m", "40.0") == {"ok": True}
    assert broker.command(f"{HALL}/volume/adjust", "-m", "-5") == {"ok": True}
    assert broker.value(f"{HALL}/volume") == "35"
    eventually(lambda: broker.value(f"{HALL}/color_temp"), "normal")
    for topic, payload, words in [
        (f"{HALL}/volume/set", ["-m", "999"], "999"),
        (f"{HALL}/volume/set", ["-n"], "empty"),
        ("beamcue/hall/rihgt/power/set", ["-m", "off"], "rihgt"),
        ("beamcue/hall/cue/9/go", ["-m", "go"], "no cue"),
    ]:
        assert words in broker.command(topic, *payload)["error"]["message"]
    assert broker.command(f"{HALL}/keys/power/press", "-m", "now") == {"ok": True}
    eventually(lambda: broker.value(f"{HALL}/power"), "off")
    assert broker.value(f"{HALL}/volume") is None


def test_a_retained_command_is_never_obeyed_nor_is_its_clearing(desk, broker):
    broker.publish("beamcue/hall/cue/1/go", "-r", "-m", "go")
    broker.publish("foyer/door", "-r", "-m", "stale")
    results = broker.listen("beamcue/hall/cue/1/result")
    script = """cue("1", "One", || 1); cue("2", "Two", || assert(false, "the screen is up"));
        on_mqtt("#", |text, topic| if topic == "foyer/door" { print(`door ${text}`) });
        on_mqtt("foyer/+", #{ retained: true }, |text| print(`kept ${text}`));"""
    show = run_show(desk, broker, script, *FAST)
    assert "never obeyed" in after(results, "/result\t")
    broker.publish("beamcue/hall/cue/1/go", "-r", "-n")
    assert "empty" in after(results, "/result\t")
    assert broker.value("beamcue/hall/cue/1/state") == "idle"
    assert after(show, "kept ") == "stale"

    (desk.folder / "large").write_bytes(b"x" * 3_000_000)
    broker.publish("foyer/door", "-f", "large")
    broker.publish("foyer/door", "-m", "open")
    assert after(show, "door ") == "open"
    assert broker.command("beamcue/hall/go", "-m", "go") == {"ok": True, "cue": "1"}
    assert "the screen is up" in broker.command("beamcue/hall/cue/2/go", "-m", "wait")["error"]["message"]


def test_a_dead_projector_reads_as_offline_and_not_as_its_last_value(desk, broker):
    port = desk.sim_on_tcp("pjlink", "--on")
    unit = desk.started[-1]
    host = broker.host("hall", rig=f'[projector.p]\nmodel = "pjlink"\nport = "tcp://127.0.0.1:{port}"\npoll = 0.5')
    eventually(lambda: broker.value("beamcue/hall/p/lamp"), "1200")
    unit.kill()
    eventually(lambda: broker.value("beamcue/hall/p/availability"), "offline")
    state = broker.retained("beamcue/hall/p/+")
    assert json.loads(state.pop("beamcue/hall/p/summary"))["error"]["kind"] == "unreachable"
    assert state == {"beamcue/hall/p/power": "offline", "beamcue/hall/p/availability": "offline"}

    desk.start("beamcue", "sim", "--model", "pjlink", "--on", "--listen", f"tcp://127.0.0.1:{port}")
    eventually(lambda: broker.value("beamcue/hall/p/lamp"), "1200")
    host.terminate()
    host.wait()
    assert [broker.value(f"beamcue/hall/{leaf}") for leaf in ["status", "p/power", "p/lamp"]] == ["offline", "offline", None]


def test_a_site_comes_through_the_death_of_its_broker_and_of_one_of_three_hosts(desk, broker):
    hosts = {node: broker.host(node, "serve", *FAST, rig=RIG) for node in "abc"}
    assert broker.command("beamcue/b/all/power/set", "-m", "on") == {"ok": True}
    eventually(lambda: site(desk, broker), (0, {"a": "off", "b": "on", "c": "off"}))
    hosts["b"].kill()
    eventually(lambda: site(desk, broker), (1, {"a": "off", "b": "offline", "c": "off"}))
    assert "its host b is offline" in desk.run("beamcue", "status", "--mqtt", broker.url).stdout
    hosts["b"] = broker.host("b", "serve", *FAST)
    eventually(lambda: site(desk, broker), (0, {"a": "off", "b": "off", "c": "off"}))

    broker.kill()
    assert site(desk, broker) == (1, {})
    place = desk.start("beamcue", "serve", "--rig", "c/rig.toml", *FAST, "--mqtt", broker.url, "--node", "d", "--http", 0)
    desk.out("beamcue", "send", "--to", after(place, "the panel is on "), "set", "all", "power", "on")
    broker.start()
    eventually(lambda: site(desk, broker), (0, {"a": "off", "b": "off", "c": "off", "d": "on"}))
    assert broker.command("beamcue/a/right/power/set", "-m", "on") == {"ok": True}


def test_a_host_that_the_broker_still_takes_for_alive_is_offline_and_obeys_nothing_late(desk, broker):
    host = run_show(desk, broker, 'cue("1", "One", || 1);', *FAST)
    host.send_signal(signal.SIGSTOP)
    broker.publish("beamcue/hall/go", "-m", "go")
    assert site(desk, broker) == (1, {"hall": "offline"})
    eventually(lambda: broker.value("beamcue/hall/status"), "offline")
    host.send_signal(signal.SIGCONT)
    eventually(lambda: broker.value("beamcue/hall/status"), "online")
    assert broker.value("beamcue/hall/cue/1/state") == "idle"


def test_a_command_that_has_lain_waiting_is_refused(desk, broker):
    host = run_show(desk, broker, 'cue("1", "One", || 1);', *FAST)
    results = broker.listen("beamcue/hall/result")
    host.send_signal(signal.SIGSTOP)
    broker.publish("beamcue/hall/go", "-m", "go")
    time.sleep(4)
    host.send_signal(signal.SIGCONT)
    assert "may be stale" in after(results, "/result\t")
    eventually(lambda: broker.command("beamcue/hall/go", "-m", "go"), {"ok": True, "cue": "1"})


def test_a_projector_that_has_never_answered_is_never_online(desk, broker):
    availability = broker.listen("beamcue/hall/p/availability")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        broker.host("hall", rig=f'[projector.p]\nmodel = "benq"\nport = "bridge://127.0.0.1:{silent.getsockname()[1]}"')
        assert site(desk, broker) == (1, {"hall": "offline"})
        assert [after(availability, "/availability\t") for _ in range(2)] == ["", "offline"]


def test_a_second_host_of_one_name_keeps_out_until_the_first_has_gone(desk, broker):
    first = broker.host("hall", "serve", *FAST, rig=RIG)
    second = desk.start("beamcue", "serve", "--sim", "--mqtt", broker.url, "--node", "hall", "--http", 0)
    after(second, "is the node hall already")
    assert json.loads(broker.value("beamcue/hall/host"))["projectors"] == ["Hörsaal #1", "right"]
    broker.publish("beamcue/hall/foyer/sign", "-r", "-m", "a script's own")
    first.kill()
    eventually(lambda: json.loads(broker.value("beamcue/hall/host"))["projectors"], ["tilde"])
    assert broker.retained("beamcue/hall/right/#") == {}
    assert broker.value("beamcue/hall/foyer/sign") == "a script's own"


def test_a_script_publishes_and_is_told_when_it_cannot(desk, broker):
    script = """mqtt_publish("foyer/sign", #{ text: "blå" }, #{ retain: true });
        cue("1", "One", || mqtt_publish("foyer/sign", "late", #{ retain: true }));
        on_exit(|| mqtt_publish("foyer/sign", "closed", #{ retain: true }));"""
    show = run_show(desk, broker, script)
    eventually(lambda: broker.value("foyer/sign"), '{"text":"blå"}')
    broker.kill()
    after(show, "The show goes on")
    ran = desk.run("beamcue", "send", "--to", show.panel, "go", "--wait")
    assert ran.returncode == 1 and "MQTT to foyer/sign: the broker" in ran.stderr
    broker.start()
    after(show, "connected to the broker")
    assert broker.value("foyer/sign") is None
    show.terminate()
    show.wait()
    assert broker.value("foyer/sign") == "closed"


def test_tls_and_a_password_are_checked(desk):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(desk.folder / "ca.pem")
    authority.issue_cert("localhost").private_key_and_cert_chain_pem.write_to_path(desk.folder / "server.pem")
    desk.out("mosquitto_passwd", "-b", "-c", "users", "av", "hunter2")
    broker = Broker(desk, "certfile server.pem\nkeyfile server.pem\npassword_file users")
    url = f"mqtts://localhost:{broker.port}"
    good = {"SSL_CERT_FILE": "ca.pem", "BEAMCUE_MQTT_USER": "av", "BEAMCUE_MQTT_PASSWORD": "hunter2"}
    after(desk.start("beamcue", "serve", "--sim", "--http", 0, "--mqtt", url, "--node", "hall", **good), "connected")
    eventually(lambda: desk.run("beamcue", "status", "--mqtt", url, **good).returncode, 0)
    for place, wrong, words in [
        (url, {"BEAMCUE_MQTT_PASSWORD": "hunter3"}, "refuses the log-in"),
        (url, {"SSL_CERT_FILE": "users"}, "cannot be trusted"),
        (broker.url, {}, "mqtts://"),
        (url.replace("//", "//av:hunter2@"), {}, "BEAMCUE_MQTT_PASSWORD"),
    ]:
        ran = desk.run("beamcue", "status", "--mqtt", place, **(good | wrong))
        assert ran.returncode != 0 and words in ran.stderr and "hunter" not in ran.stderr, ran
