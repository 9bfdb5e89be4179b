"""Other people's clients against our simulators."""

import asyncio

import aiopjlink
import lg_rs232_tv as lg
import pytest
from benqprojector import BenQProjectorSerial, BenQProjectorTelnet
from epson_projector import Projector as Epson
from epson_projector.projector_tcp import ProjectorTcp as EpsonTcp
from pypjlink import Projector as PyPjlink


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
