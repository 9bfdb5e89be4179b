"""Other people's clients against our simulators."""

import asyncio
import json
import pathlib

import aiopjlink
import jvcprojector
import lg_rs232_tv as lg
import pysdcp_extended
import pytest
from benqprojector import BenQProjectorSerial, BenQProjectorTelnet
from christie_mseries import ChristieError, ChristieM4K25, PowerState
from epson_projector import Projector as Epson
from epson_projector.projector_tcp import ProjectorTcp as EpsonTcp
from jvc_projector_remote import JVCProjector
from libhitachiprojector import hitachiprojector as hitachi
from pypjlink import Projector as PyPjlink
from sony_projector_protocol.adcp import AdcpClient
from sony_projector_protocol.exceptions import ProjectorAuthenticationError
from sony_projector_protocol.sdcp import SdcpClient
from sony_projector_protocol.transport import StreamTransport
from sonyp_rs232c.SonyHWXXES import SonyHWXXES


def our_view(desk, model, port, *settings, **env):
    """What our own driver reads after a client has been at the simulator."""
    port = f"tcp://127.0.0.1:{port}" if isinstance(port, int) else port
    code = f"{json.dumps(settings)}.map(|name| query(name))"
    return json.loads(desk.out("beamcue", "eval", code, "--model", model, "--port", port, **env))


def test_lg_rs232_tv(desk):
    tty = desk.sim_on_pty("lg-cf3d", "--on", "--id", 26)

    async def drive():
        tv = lg.LGTV(tty, set_id=26)
        await tv.connect()
        await tv.set_contrast(75)
        await tv.mute_on()
        await tv.select_input_source(lg.InputSource.RGB_PC)
        await tv.send_remote_key(lg.RemoteKey.MENU)
        assert (await tv.query_contrast(), await tv.query_input_source()) == (75, lg.InputSource.RGB_PC)
        with pytest.raises(lg.CommandRejected):
            await tv.set_energy_saving(lg.EnergySaving.MINIMUM)
        await tv.disconnect()

    asyncio.run(drive())
    code = '[query("contrast"), query("mute"), query("input")]'
    assert desk.out("beamcue", "eval", code, "--model", "lg-cf3d", "--port", tty, "--id", 26) == '[75, true, "rgb"]'


@pytest.mark.parametrize("password", ["", "sesame"])
def test_pypjlink2(desk, password):
    port = desk.sim_on_tcp("pjlink", "--on", BEAMCUE_PASSWORD=password)
    with PyPjlink.from_address("127.0.0.1", port) as projector:
        projector.authenticate(password or None)
        projector.set_input("DIGITAL", 2)
        assert (projector.get_power(), projector.get_input()) == ("on", ("DIGITAL", 2))
        assert (projector.get_lamps(), set(projector.get_errors().values())) == ([(1200, True)], {"ok"})
        projector.set_power("off")
        assert projector.get_power() == "cooling"


@pytest.mark.parametrize("password", ["", "sesame"])
def test_aiopjlink(desk, password):
    port = desk.sim_on_tcp("pjlink", BEAMCUE_PASSWORD=password)

    async def drive():
        async with aiopjlink.PJLink(address="127.0.0.1", port=port, password=password or None) as link:
            assert await link.power.get() == aiopjlink.Power.State.OFF
            with pytest.raises(aiopjlink.PJLinkERR3):
                await link.sources.get()
            await link.power.turn_on()
            assert await link.power.get() == aiopjlink.Power.State.WARMING

    asyncio.run(drive())


@pytest.mark.parametrize("link", ["serial", "tcp"])
def test_benqprojector(desk, link):
    async def drive():
        if link == "serial":
            projector = BenQProjectorSerial(desk.sim_on_pty("benq", "--on"), 115200)
        else:
            projector = BenQProjectorTelnet("127.0.0.1", desk.sim_on_tcp("benq", "--on"))
        assert await projector.connect()
        assert await projector.send_command("sour", "hdmi2") == "hdmi2"
        assert [await projector.send_command(name) for name in ("pow", "sour", "ltim")] == ["on", "hdmi2", "1383"]
        await projector.disconnect()

    asyncio.run(drive())


@pytest.mark.parametrize("link", ["serial", "tcp"])
def test_epson_projector(desk, link, monkeypatch):
    # Its TCP client passes an argument that asyncio no longer has.
    connect = asyncio.open_connection
    monkeypatch.setattr(asyncio, "open_connection", lambda *args, loop=None, **named: connect(*args, **named))

    async def drive():
        if link == "serial":
            projector = Epson(desk.sim_on_pty("epson", "--on"), type="serial")
        else:
            projector = EpsonTcp("127.0.0.1", desk.sim_on_tcp("epson", "--on"))
        assert [await projector.get_property(name, 3) for name in ("PWR", "SOURCE")] == ["01", "30"]
        projector.close()

    asyncio.run(drive())


@pytest.mark.parametrize("password, digest", [("", "md5"), ("sesame123", "md5"), ("sesame123", "sha256")])
def test_pyjvcprojector(desk, password, digest):
    port = desk.sim_on_tcp("jvc", "--on", "--digest", digest, BEAMCUE_PASSWORD=password)
    command = jvcprojector.command

    async def drive():
        projector = jvcprojector.JvcProjector("127.0.0.1", port=port, password=password or None)
        await projector.connect()
        await projector.set(command.Input, "hdmi2")
        await projector.set(command.PictureMode, "cinema")
        await projector.remote(command.Remote.MENU)
        asked = [command.Power, command.Input, command.LightTime, command.Signal]
        assert [projector.model] + [await projector.get(it) for it in asked] == ["B5A3", "on", "hdmi2", "1234", "signal"]
        await projector.disconnect()

    asyncio.run(drive())
    assert our_view(desk, "jvc", port, "input", "picture_mode", BEAMCUE_PASSWORD=password) == ["hdmi2", "cinema"]


def test_jvc_projector_remote(desk):
    port = desk.sim_on_tcp("jvc", BEAMCUE_PASSWORD="sesame123")
    projector = JVCProjector("127.0.0.1", port=port, password="sesame123", delay_ms=10)
    assert projector.power_state() == "standby"
    projector.power_on()
    assert our_view(desk, "jvc", port, "power", BEAMCUE_PASSWORD="sesame123") == ["warming"]


def test_pysdcp_extended(desk):
    port = desk.sim_on_tcp("sony-sdcp", "--on")
    # Without the address it would listen on every interface.
    projector = pysdcp_extended.Projector("127.0.0.1", tcp_port=port)
    projector.set_HDMI_input(2)
    projector.set_muting(True)
    assert (projector.get_power(), projector.get_muting(), projector.get_lamp_hours()) == (True, True, "1000")
    assert our_view(desk, "sony-sdcp", port, "input", "blank") == ["hdmi2", True]
    with pytest.raises(Exception, match="Invalid Item"):
        projector.get_HDMI1_dynamic_range()
    projector.set_power(False)
    assert (projector.get_power(), our_view(desk, "sony-sdcp", port, "power")) == (False, ["cooling"])


def test_sonyp_rs232c(desk):
    tty = desk.sim_on_pty("sony-sdcp", "--on")
    # A pty has no parity.
    projector = SonyHWXXES(port=tty, parity="N", commandDelay=0.01)
    assert projector.setInput("HDMI 2")
    assert (projector.getStatusPower(), projector.getInput(), projector.getLampTimer()) == ("Power On", "HDMI 2", 1000)


def test_sony_projector_protocol_on_sdcp(desk):
    port = desk.sim_on_tcp("sony-sdcp", "--on")

    async def drive():
        projector = SdcpClient("127.0.0.1", transport=StreamTransport("127.0.0.1", port, terminator=None))
        await projector.set_lamp_control("high")
        seen = [await projector.get_power(), await projector.get_model_name(), await projector.get_error_status()]
        await projector.close()
        return seen

    seen = asyncio.run(drive())
    mode, model = our_view(desk, "sony-sdcp", port, "light_mode", "model")
    assert (seen, mode) == (["on", model, "no_error"], "high")


def test_sony_projector_protocol_on_adcp(desk):
    port = desk.sim_on_tcp("sony-adcp", "--on", BEAMCUE_PASSWORD="sesame")

    async def drive(password):
        transport = StreamTransport("127.0.0.1", port, terminator=b"\r\n")
        projector = AdcpClient("127.0.0.1", transport=transport, password=password)
        try:
            await projector.connect()
            await projector.set_input("hdmi2")
            return [await projector.get_power(), await projector.get_input(), await projector.get_timer()]
        finally:
            await projector.close()

    seen = asyncio.run(drive("sesame"))
    assert seen == ["on", "hdmi2", *our_view(desk, "sony-adcp", port, "lamp", BEAMCUE_PASSWORD="sesame")]
    with pytest.raises(ProjectorAuthenticationError):
        asyncio.run(drive("wrong"))


def test_christie_mseries(desk):
    port = desk.sim_on_tcp("christie", "--on")
    with ChristieM4K25("127.0.0.1", port) as projector:
        projector.close_shutter()
        projector.select_input(2)
        projector.set_brightness(42.5)
        projector.set_zoom(-120)
        assert (projector.get_power_state(), projector.is_shutter_open()) == (PowerState.ON, False)
        assert (projector.get_zoom(), projector.get_hours()) == (-120, "512:00 (h:m)")
        with pytest.raises(ChristieError):
            projector.get_3d_mode()
    assert our_view(desk, "christie", port, "blank", "input", "light") == [True, "hdmi2", 425]


@pytest.mark.parametrize("password", ["", "sesame"])
def test_libhitachiprojector(desk, password, monkeypatch):
    # Its outer checksum breaks the manual's rule, so this simulator does not look at that byte.
    (desk.folder / "models").mkdir()
    (desk.folder / "models/lax.toml").write_text(
        'extends = "maxell-9715"\nbinary.request = "02 0D [BE EF 03 06 00 {crc16_modbus:u16be} {:12}] {_} {id}"'
    )
    port = desk.sim_on_tcp("lax", "--on", BEAMCUE_PASSWORD=password)
    monkeypatch.setattr(hitachi, "PORT", port)
    connect = asyncio.open_connection

    # It takes one read for the greeting and the next for the refusal, which on loopback can come together.
    async def connect_and_read_the_greeting_alone(*args):
        reader, writer = await connect(*args)
        read, sizes = reader.read, [8] if password else []
        reader.read = lambda most: reader.readexactly(sizes.pop()) if sizes else read(most)
        return reader, writer

    monkeypatch.setattr(asyncio, "open_connection", connect_and_read_the_greeting_alone)
    projector = hitachi.HitachiProjectorConnection("127.0.0.1", password or None)

    async def drive():
        done = await projector.async_send_cmd(hitachi.commands[hitachi.Command.BlankOn])
        assert done[0] == hitachi.ReplyType.ACK
        asked = [projector.get_power_status, projector.get_blank_status, projector.get_lamp_time]
        return [(await ask())[1] for ask in asked]

    assert asyncio.run(drive()) == [hitachi.PowerStatus.On, hitachi.BlankStatus.On, 1234]
    assert our_view(desk, "maxell-9715", port, "blank", BEAMCUE_PASSWORD=password) == [True]


def test_home_assistants_acer_switch(desk):
    tty = desk.sim_on_pty("acer", "--on")
    code = f"""
import json
from homeassistant.components.acer_projector.switch import AcerSwitch
switch = AcerSwitch({tty!r}, "acer", 1, 1)
switch.update()
print(json.dumps([switch.is_on, switch.extra_state_attributes]))
switch.turn_off()"""
    python = pathlib.Path(__file__).parent / "../../target/home-assistant/bin/python"
    seen = json.loads(desk.out(python, "-c", code))
    assert seen == [True, {"Lamp Hours": "0123", "Input Source": "Src 8", "ECO Mode": "ECO 0"}]
    assert our_view(desk, "acer", tty, "power") == ["off"]
