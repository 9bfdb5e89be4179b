"""Our drivers against other people's servers."""

import pytest
from conftest import after, free_port, until_listening

SHOW = """
power_on(); set("input", "hdmi"); set("blank", true); set("freeze", true);
let seen = [query("power"), query("blank"), query("freeze"), type_of(query("lamp")), query("faults")];
power_off(); seen + [query("power")]
"""


def emulator(desk, *flags):
    port = free_port()
    module = ["python", "-u", "-m", "pjlink_advance.emulator"]
    after(desk.start(*module, "--host", "127.0.0.1", "--port", port, "--transition-delay", 1, *flags), "listening")
    return ["--model", "pjlink", "--port", f"tcp://127.0.0.1:{port}"]


@pytest.mark.parametrize("password", ["", "JBMIAProjectorLink"])
def test_pjlink_runs_a_show_on_the_emulator(desk, password):
    projector = emulator(desk, *(["--password", password] if password else []))
    seen = desk.out("beamcue", "eval", SHOW, *projector, BEAMCUE_PASSWORD=password)
    assert seen == '["on", true, true, "i64", [], "off"]'


def test_pjlink_class_1_has_inputs_by_code_and_no_freeze(desk):
    code = 'power_on(); set("input", "31"); print(query("input")); set("freeze", true)'
    ran = desk.run("beamcue", "eval", code, *emulator(desk, "--pj-class", 1))
    assert (ran.stdout, ran.returncode) == ("hdmi\n", 1) and "error[unsupported]" in ran.stderr


def test_a_wrong_pjlink_password_is_auth(desk):
    ran = desk.run("beamcue", "eval", "power_on()", *emulator(desk, "--password", "right"), BEAMCUE_PASSWORD="wrong")
    assert ran.returncode == 1 and "error[auth]" in ran.stderr


@pytest.mark.parametrize("model", ["lg-cf3d", "tilde", "mitsubishi-hc5000", "hitachi-cp-s840"])
def test_a_serial_protocol_works_through_ser2net(desk, model):
    tty, port = desk.sim_on_pty(model, "--on"), free_port()
    (desk.folder / "ser2net.yaml").write_text(
        "connection: &projector\n"
        f"  accepter: tcp,127.0.0.1,{port}\n"
        f"  connector: serialdev,{tty},9600n81,local\n"
        "  options:\n    kickolduser: true\n"
    )
    desk.start("ser2net", "-n", "-u", "-c", "ser2net.yaml", "-P", "ser2net.pid")
    until_listening(port)
    code = 'set("input", "video"); set("contrast", 7); [query("input"), query("contrast")]'
    assert desk.out("beamcue", "eval", code, "--model", model, "--port", f"bridge://127.0.0.1:{port}") == '["video", 7]'
