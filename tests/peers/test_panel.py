"""The panel's controls in Chromium, clicked as staff would."""

import json
import signal
import socketserver
import threading

import pytest
from conftest import DESKTOP, MARKUP, PHONE, after, free_port
from playwright.sync_api import expect

SMALL = f"""
[projector."Hörsaal 1"]
model = "lg-cf3d"
port = "sim"
labels = {{ note = "{MARKUP}" }}
[projector.right]
model = "pjlink"
port = "sim"
[projector.gone]
model = "lg-cf3d"
port = "no-such-port"
[group]
wall = ["Hörsaal 1", "right"]
"""
both_sizes = pytest.mark.parametrize("size", [PHONE, DESKTOP], ids=["phone", "desktop"])


def campus(count):
    """Room 41 is unplugged, and the first ten are a group."""
    rooms = [f"Salle é{number}" for number in range(1, count + 1)]
    unplugged = f"tcp://127.0.0.1:{free_port()}"
    entries = [
        f'[projector."{room}"]\nmodel = "pjlink"\nlabels = {{ building = "{"ABC"[index % 3]}" }}\n'
        f'port = "{unplugged if index == 40 else "sim"}"\n'
        for index, room in enumerate(rooms)
    ]
    return "".join(entries) + f"[group]\nground = {json.dumps(rooms[:10])}\n"


def open_panel(desk, page, rig, *command, speed=()):
    (desk.folder / "rig.toml").write_text(rig)
    show = desk.start("beamcue", *(command or ["serve"]), "--http", 0, *speed)
    url = "http://127.0.0.1:" + after(show, "127.0.0.1:")
    page.goto(url)
    return show, url


def simulated(desk, page, rig, *command, speed=20):
    return open_panel(desk, page, rig, *command, speed=["--sim", "--speed", speed])


def button(page, control, name):
    return page.get_by_role("group", name=control, exact=True).get_by_role("button", name=name, exact=True)


def is_chosen(locator):
    expect(locator).to_have_attribute("aria-pressed", "true")


def value_of(page, url, path):
    return page.request.get(f"{url}api/projectors/{path}").json()["value"]


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


@both_sizes
def test_a_control_waits_for_the_projector_and_switching_off_asks_first(desk, page, size):
    page.set_viewport_size(size)
    show, url = simulated(desk, page, SMALL, speed=8)
    tile = page.locator(".tile", has_text="Hörsaal 1")
    expect(page.locator("#summary")).to_have_text("3 off")
    expect(page.locator("#go")).to_be_hidden()

    button(page, "Hörsaal 1 blank", "Blank").click()
    expect(tile.locator(".outcome.failed")).to_contain_text("switch it on first")
    button(page, "Hörsaal 1 power", "On").click()
    expect(tile.locator(".outcome")).to_contain_text("power on: waiting")
    is_chosen(button(page, "Hörsaal 1 power", "On"))
    expect(tile.locator(".outcome")).to_have_count(0)
    button(page, "Hörsaal 1 blank", "Blank").click()
    expect(tile.locator(".power")).to_have_text("on, blanked")
    page.get_by_label("Hörsaal 1 input").select_option("rgb")
    expect(page.get_by_label("Hörsaal 1 input")).to_have_value("rgb")
    expect(tile.locator(".outcome")).to_have_count(0)
    assert value_of(page, url, "Hörsaal 1/input") == "rgb"

    button(page, "Hörsaal 1 power", "Off").click()
    page.get_by_role("button", name="Cancel").click()
    assert value_of(page, url, "Hörsaal 1/power") == "on"
    button(page, "Hörsaal 1 power", "Off").click()
    page.get_by_role("button", name="Switch off").click()
    is_chosen(button(page, "Hörsaal 1 power", "Off"))
    expect(page.locator("#log")).to_contain_text("Hörsaal 1: power on")
    expect(tile).to_contain_text(MARKUP)
    assert page.title() == "beamcue" and fits(page)


@both_sizes
def test_a_projectors_view_has_its_models_settings_and_keys(desk, page, size):
    page.set_viewport_size(size)
    _, url = simulated(desk, page, SMALL)
    button(page, "wall power", "On").click()
    expect(page.locator("#summary")).to_have_text("2 on, 1 off")
    page.get_by_role("link", name="Hörsaal 1").click()
    expect(page.locator("#detail-title")).to_be_focused()
    volume = page.get_by_role("spinbutton", name="Hörsaal 1 volume")
    expect(volume).to_have_value("50")
    volume.fill("41")
    volume.press("Enter")
    expect(page.get_by_role("slider", name="Hörsaal 1 volume")).to_have_value("41")
    page.get_by_role("slider", name="Hörsaal 1 volume").press("ArrowRight")
    expect(volume).to_have_value("42")
    page.get_by_label("Hörsaal 1 color temp").select_option("warm")
    button(page, "Hörsaal 1 mute", "On").click()
    is_chosen(button(page, "Hörsaal 1 mute", "On"))
    assert value_of(page, url, "Hörsaal 1/color_temp") == "warm" and fits(page)
    expect(page.locator("#no-history")).to_contain_text("keeps no history")
    page.locator("#keys").get_by_role("button", name="power").click()
    page.get_by_role("button", name="Press it").click()
    is_chosen(button(page, "Hörsaal 1 power", "Off"))

    page.get_by_role("link", name="All projectors").click()
    expect(page.get_by_role("link", name="Hörsaal 1")).to_be_focused()
    page.get_by_role("link", name="wall").click()
    page.get_by_label("wall aspect").select_option("4:3")
    expect(page.locator("#detail .outcome.failed")).to_contain_text("2 of 2 failed")


def test_a_lens_memory_is_recalled_only_after_a_question(desk, page):
    simulated(desk, page, '[projector.left]\nmodel = "panasonic"\nport = "sim"')
    button(page, "left power", "On").click()
    expect(page.locator("#summary")).to_have_text("1 on")
    page.get_by_role("link", name="left").click()
    expect(page.get_by_role("spinbutton", name="left light")).to_have_value("1000")
    sent = []
    page.on("request", lambda request: sent.append(request.url) if request.method != "GET" else None)
    page.get_by_label("left lens memory").select_option("3")
    page.get_by_role("button", name="Cancel").click()
    page.get_by_label("left lens memory").select_option("4")
    with page.expect_response(lambda response: "/left/lens_memory" in response.url) as answer:
        page.get_by_role("button", name="Set it").click()
    assert answer.value.ok and len(sent) == 1


def test_a_projectors_view_plots_its_days(desk, page):
    open_panel(desk, page, SMALL)
    page.get_by_role("link", name="gone").click()
    expect(page.locator("#days li")).to_have_count(7)
    expect(page.locator("#days li").first).to_contain_text("no record")
    expect(page.locator("#days .bar .offline").last).to_be_visible(timeout=60_000)


@both_sizes
def test_sixty_rooms_are_a_table_with_trouble_first_and_filters(desk, page, size):
    page.set_viewport_size(size)
    open_panel(desk, page, campus(60))
    names = page.locator("#rows .name")
    expect(page.locator("#summary")).to_have_text("59 off, 1 offline")
    expect(names.first).to_have_text("Salle é41")
    expect(page.locator("#rows .problem").first).to_contain_text("check the port number")
    for text, count in [("LLE e5", 11), ("salle e5", 1), ("building b", 20), ("offline", 1), ("building b off", 19), ("on", 0)]:
        page.get_by_label("Search").fill(text)
        expect(names).to_have_count(count)
    page.get_by_label("Search").fill("")
    page.get_by_label("Filter by group").select_option("ground")
    expect(names).to_have_count(10)
    page.get_by_label("Filter by label").select_option(label="building: A")
    expect(names).to_have_text([f"Salle é{number}" for number in (1, 4, 7, 10)])
    button(page, "All found: ground, building: A power", "On").click()
    expect(page.locator("#groups .outcome")).to_contain_text("waiting for 4 of 4")
    expect(page.locator("#summary")).to_have_text("4 warming, 55 off, 1 offline")
    assert fits(page)


def test_stop_gets_through_while_many_projectors_are_awaited(desk, page):
    (desk.folder / "show.rhai").write_text('cue("1", "Long", || wait(9999));')
    show, _ = open_panel(desk, page, campus(20), "run", "show.rhai")
    for number in range(1, 9):
        button(page, f"Salle é{number} power", "On").click()
    # The button that was clicked last must not take the key.
    page.keyboard.press("Space")
    expect(page.locator("#cues .state")).to_have_text("running")
    page.keyboard.press("Escape")
    expect(page.locator("#cues .state")).to_have_text("stopped")
    expect(page.locator("#rows .outcome")).to_have_count(8)
    show.send_signal(signal.SIGKILL)
    expect(page.locator("#rows .outcome.failed").first).to_contain_text("power on not confirmed")
    expect(button(page, "Salle é1 power", "On")).to_be_disabled()


def cue_requests(page):
    sent = []
    page.on("request", lambda it: it.method == "POST" and "/projectors/" not in it.url and sent.append(it.url))
    return sent


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def test_the_keyboard_alone_works_a_projector_and_touches_no_cue(desk, page):
    (desk.folder / "show.rhai").write_text('cue("1", "One", || 1);')
    simulated(desk, page, SMALL, "run", "show.rhai")
    sent = cue_requests(page)
    page.get_by_role("link", name="Hörsaal 1").focus()
    press(page, "Tab", "Tab", "Tab", "Tab", "Enter")
    page.get_by_role("button", name="Dismiss: Hörsaal 1, blank on").focus()
    press(page, "Space", "Space", "Tab", "Space")
    is_chosen(button(page, "Hörsaal 1 power", "On"))
    press(page, "Tab", "Space")
    # The key is held, and repeats after the question has closed.
    page.keyboard.down("Escape")
    expect(page.locator("#confirm")).to_be_hidden()
    page.keyboard.down("Escape")
    page.keyboard.up("Escape")
    press(page, "Tab", "Tab", "Enter")
    expect(page.locator("#said")).to_have_text("Hörsaal 1: blank on, done")
    assert sent == []


class ShyUnit(socketserver.StreamRequestHandler):
    """A PJLink projector that lists its inputs only while it is on."""

    def handle(self):
        self.wfile.write(b"PJLINK 0\r")
        # Each command comes alone, since the next waits for its answer.
        while line := self.request.recv(64).decode():
            command, value = line.split()
            if command.endswith("POWR") and value != "?":
                self.server.power = value
            lit = {"INST": "11 31", "INPT": "31"} if self.server.power == "1" else {}
            answers = {"POWR": self.server.power if value == "?" else "OK", "CLSS": "1"} | lit
            self.wfile.write(f"{command}={answers.get(command[2:], 'ERR3')}\r".encode())


def test_a_control_keeps_the_focus_while_its_projector_changes(desk, page):
    unit = socketserver.ThreadingTCPServer(("127.0.0.1", 0), ShyUnit)
    unit.power, unit.daemon_threads = "0", True
    threading.Thread(target=unit.serve_forever, daemon=True).start()
    open_panel(desk, page, f'[projector.p]\nmodel = "pjlink"\nport = "tcp://127.0.0.1:{unit.server_address[1]}"\npoll = 1')
    on, inputs = button(page, "p power", "On"), page.get_by_label("p input").locator("option:enabled")
    expect(page.locator("#summary")).to_have_text("1 off")
    expect(inputs).to_have_count(8)
    on.focus()
    press(page, "Space")
    expect(inputs).to_have_count(2)
    expect(on).to_be_focused()
    unit.shutdown()


def test_stop_is_not_held_up_and_space_stays_go_after_a_click(desk, page):
    (desk.folder / "show.rhai").write_text('cue("1", "One", || wait(99999)); cue("2", "Two", || 1); cue("3", "Three", || 1);')
    show, _ = simulated(desk, page, SMALL, "run", "show.rhai")
    states = page.locator("#cues .state")
    button(page, "right power", "Off").click()
    press(page, "Escape")
    expect(page.locator("#confirm")).to_be_hidden()
    press(page, "Space")
    expect(states.first).to_have_text("running")
    show.send_signal(signal.SIGSTOP)
    with page.expect_request("**/api/stop"):
        press(page, "ArrowDown", "Escape")
    show.send_signal(signal.SIGCONT)
    expect(states.first).to_have_text("stopped")
    show.send_signal(signal.SIGSTOP)
    expect(page.locator("#lost")).to_be_visible()
    show.send_signal(signal.SIGCONT)
    expect(page.locator("#go")).to_be_enabled()
    press(page, "Space")
    expect(states.last).to_have_text("done")


def test_a_second_space_after_dismiss_is_no_command(desk, page):
    simulated(desk, page, SMALL)
    page.get_by_role("link", name="Hörsaal 1").click()
    button(page, "Hörsaal 1 mute", "Off").click()
    dismiss = page.get_by_role("button", name="Dismiss")
    dismiss.focus()
    press(page, "Space")
    expect(dismiss).to_have_count(0)
    expect(page.locator(".setting[data-setting=mute]")).to_be_focused()


def test_no_key_becomes_a_go_because_the_show_was_away(desk, page):
    (desk.folder / "show.rhai").write_text('cue("1", "One", || 1); cue("2", "Two", || 1);')
    show, url = simulated(desk, page, campus(105), "run", "show.rhai", speed=1)
    expect(page.locator("#go")).to_be_enabled()
    sent = cue_requests(page)
    show.send_signal(signal.SIGSTOP)
    press(page, "ArrowDown", "Space")
    page.get_by_label("Search").click()
    expect(page.locator("#lost")).to_be_visible()
    show.send_signal(signal.SIGCONT)
    expect(page.locator("#lost")).to_be_hidden()
    page.keyboard.type(" p")
    expect(page.get_by_label("Search")).to_have_value(" p")
    page.get_by_role("button", name="Next").focus()
    press(page, "Space", "Space")
    expect(page.locator("#shown")).to_have_text("101 to 105 of 105")
    assert sent == [f"{url}api/cues/2/standby"]


def test_a_slider_that_was_let_go_where_it_began_follows_the_projector_and_leaves_space_to_go(desk, page):
    (desk.folder / "show.rhai").write_text('power_on(); set("tint", 50); cue("1", "One", || set("tint", 10));')
    simulated(desk, page, SMALL, "run", "show.rhai")
    page.get_by_role("link", name="Hörsaal 1").click()
    slider = page.get_by_role("slider", name="Hörsaal 1 tint")
    expect(slider).to_have_value("50")
    slider.hover()
    box = slider.bounding_box()
    middle = (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(middle[0] + 20, middle[1])
    page.mouse.move(*middle)
    page.mouse.up()
    press(page, "Space")
    expect(slider).to_have_value("10", timeout=40_000)


def test_the_reload_button_tells_what_came_of_it(desk, page):
    script = desk.folder / "show.rhai"
    script.write_text('print("early"); cue("1", "One", || 1);')
    simulated(desk, page, SMALL, "run", "show.rhai")
    expect(page.locator("#log")).to_contain_text("early")
    script.write_text('cue("1", "One", || sett("blank", true));')
    page.click("#reload")
    expect(page.locator("#reloaded")).to_contain_text("Not reloaded")
    script.write_text('cue("1", "New", || 1); cue("2", "More", || 1);')
    page.click("#reload")
    expect(page.locator("#cues .label")).to_have_text(["New", "More"])


def test_a_thousand_projectors_come_in_pages(desk, page):
    simulated(desk, page, campus(1000), speed=1)
    expect(page.locator("#shown")).to_have_text("1 to 100 of 1000")
    page.get_by_role("button", name="Next").click()
    expect(page.locator("#rows .name").first).to_have_text("Salle é101")
    page.get_by_label("Search").fill("é777")
    expect(page.locator("#rows .name")).to_have_text(["Salle é777"])
