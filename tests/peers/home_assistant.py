"""The real Home Assistant, as a library, on loopback only: `home_assistant.py FOLDER BROKER_PORT HTTP_PORT`.

It runs the automations of FOLDER's `configuration.yaml`. Each line of input is JSON: `[]` asks for all states, and
`[domain, service, data]` calls a service first. Each answer is a line that starts with `states: `.
"""

import asyncio
import json
import logging
import pathlib
import sys

from homeassistant import auth, bootstrap, config, config_entries, core, loader
from homeassistant.components.network import util
from homeassistant.setup import async_setup_component


async def start(folder: str, broker_port: int, http_port: int) -> core.HomeAssistant:
    # The original finds its address by connecting a socket to a public one.
    util.async_get_source_ip = lambda _target: "127.0.0.1"
    pathlib.Path(folder, "configuration.yaml").touch()
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    await async_setup_component(hass, "http", {"http": {"server_host": "127.0.0.1", "server_port": http_port}})
    await async_setup_component(hass, "automation", await config.async_hass_config_yaml(hass))
    await hass.async_start()
    flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
    await hass.config_entries.flow.async_configure(flow["flow_id"], {"broker": "127.0.0.1", "port": broker_port})
    return hass


async def main(folder: str, broker_port: str, http_port: str) -> None:
    logging.basicConfig(filename=pathlib.Path(folder, "complaints.log"), level=logging.WARNING)
    hass = await start(folder, int(broker_port), int(http_port))
    while line := await asyncio.to_thread(sys.stdin.readline):
        if call := json.loads(line):
            await hass.services.async_call(*call, blocking=True)
        print("states:", json.dumps({state.entity_id: state.state for state in hass.states.async_all()}), flush=True)
    await hass.async_stop()


asyncio.run(main(*sys.argv[1:]))
