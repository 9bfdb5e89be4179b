"""The real Home Assistant discovers a host through mosquitto, and works its projectors and cues."""

import json
import pathlib
import subprocess

from conftest import FAST, Broker, after, eventually, free_port

HERE = pathlib.Path(__file__).parent
RIG = """
[projector."Hörsaal 1"]
model = "lg-cf3d"
port = "sim"
[projector.right]
model = "pjlink"
port = "sim"
"""
SHOW = 'cue("1.5", "Dark", || projector("Hörsaal 1").set("blank", true)); cue("2", "Spare", || 1);'


class HomeAssistant:
    def __init__(self, desk, broker):
        python = HERE / "../../target/home-assistant/bin/python"
        command = [python, HERE / "home_assistant.py", desk.folder, broker.port, free_port()]
        self.process = desk.start(*command, stdin=subprocess.PIPE)
        self.log = desk.folder / "complaints.log"

    def states(self, *call):
        print(json.dumps(call), file=self.process.stdin, flush=True)
        return json.loads(after(self.process, "states: "))

    def call(self, service, entity, **data):
        self.states(entity.split(".")[0], service, {"entity_id": entity, **data})

    def sees(self, entity, state):
        eventually(lambda: self.states().get(entity), state)

    def complaints(self):
        """Of what it was sent. Those of the killed broker are expected."""
        lines = self.log.read_text().splitlines()
        return [line for line in lines if "homeassistant" in line and "mqtt.client" not in line and "loader" not in line]


def test_home_assistant_switches_a_projector_and_follows_it_through_outages(desk):
    broker = Broker(desk)
    (desk.folder / "show.rhai").write_text(SHOW)
    host = broker.host("hall", "run", "show.rhai", *FAST, rig=RIG)
    home = HomeAssistant(desk, broker)
    home.sees("switch.horsaal_1_power", "off")
    home.call("turn_on", "switch.horsaal_1_power")
    home.sees("sensor.horsaal_1_power_state", "on")
    home.sees("switch.horsaal_1_power", "on")
    assert desk.out("beamcue", "send", "--to", host.panel, "get", "Hörsaal 1", "power") == "on"
    home.call("select_option", "select.horsaal_1_input", option="rgb")
    home.call("set_value", "number.horsaal_1_volume", value=41)
    home.call("press", "button.hall_cue_1_5_dark")
    for entity, state in [
        ("select.horsaal_1_input", "rgb"),
        ("number.horsaal_1_volume", "41"),
        ("switch.horsaal_1_blank", "on"),
        ("sensor.right_lamp", "1200"),
        ("binary_sensor.right_faults", "off"),
        ("sensor.hall_stand_by", "2"),
    ]:
        home.sees(entity, state)

    broker.kill()
    desk.out("beamcue", "send", "--to", host.panel, "set", "Hörsaal 1", "power", "off")
    broker.start()
    home.sees("switch.horsaal_1_power", "off")
    home.sees("number.horsaal_1_volume", "unknown")
    host.kill()
    home.sees("switch.horsaal_1_power", "unavailable")
    home.sees("binary_sensor.hall_host", "off")

    (desk.folder / "show.rhai").write_text(SHOW.split(' cue("2"')[0])
    broker.host("hall", "run", "show.rhai", *FAST, rig=RIG.split("[projector.right]")[0])
    home.sees("switch.horsaal_1_power", "off")
    home.sees("button.hall_cue_2_spare", None)
    eventually(lambda: [entity for entity in home.states() if "right" in entity.split(".")[1].split("_")], [])
    assert home.complaints() == []


def test_the_recipe_fires_its_cue_at_a_switching_on_and_not_when_the_host_comes_back(desk):
    recipe = (HERE / "../../docs/many-rooms.md").read_text().split("```yaml\n")[1].split("```")[0]
    (desk.folder / "configuration.yaml").write_text(recipe)
    (desk.folder / "show.rhai").write_text('cue("1", "Preset", || 1);')
    # The projector outlives its host. It is on from the start, which is no switching on either.
    rig = f'[projector.left]\nmodel = "pjlink"\nport = "tcp://127.0.0.1:{desk.sim_on_tcp("pjlink", "--on", "--speed", 20)}"'
    broker = Broker(desk)
    host = broker.host("hall", "run", "show.rhai", rig=rig)
    home = HomeAssistant(desk, broker)
    home.sees("switch.left_power", "on")
    host.kill()
    home.sees("switch.left_power", "unavailable")
    broker.host("hall", "run", "show.rhai")
    home.sees("switch.left_power", "on")
    home.call("turn_off", "switch.left_power")
    home.sees("sensor.left_power_state", "off")
    assert broker.value("beamcue/hall/cue/1/state") == "idle"

    home.call("turn_on", "switch.left_power")
    eventually(lambda: broker.value("beamcue/hall/cue/1/state"), "done")
    assert home.complaints() == []


def test_home_assistant_takes_every_model(desk):
    broker = Broker(desk)
    models = [model["name"] for model in json.loads(desk.out("beamcue", "models", "--json"))]
    rig = "".join(f'[projector."{model}"]\nmodel = "{model}"\nport = "sim"\n' for model in models)
    host = broker.host("hall", "serve", *FAST, rig=rig)
    home = HomeAssistant(desk, broker)
    desk.out("beamcue", "send", "--to", host.panel, "set", "all", "power", "on")
    for model in models:
        home.sees(f"switch.{model.replace('-', '_')}_power", "on")
        eventually(lambda: home.states().get(f"select.{model.replace('-', '_')}_input") in [None, "unknown"], False)
    assert home.complaints() == []
