"""Remote control, from oscsend, curl and a browser."""

import json
import signal

from conftest import MARKUP, after, free_port
from playwright.sync_api import expect

RIG = """
[projector.left]
model = "tilde-hdmi"
port = "sim"
poll = 1
[projector.gone]
model = "lg-cf3d"
port = "no-such-port"
"""
SHOW = f"""
cue("1", "Preset", || {{ left.power_on(); left.set("input", "hdmi"); print("preset done") }});
cue("2", "{MARKUP}", || wait(9999));
cue("3", "Dark", || left.set("blank", true));
cue("4", "Broken", || gone.power_on());
on_osc("/hello", |args| print(`hello ${{args}}`));
"""


def start_show(desk, *flags, script=SHOW, **env):
    (desk.folder / "rig.toml").write_text(RIG)
    (desk.folder / "show.rhai").write_text(script)
    show = desk.start("beamcue", "run", "show.rhai", *flags, **env)
    return show, after(show, "127.0.0.1:").strip("/")


def test_oscsend_fires_cues_and_sets_settings(desk):
    show, port = start_show(desk, "--osc", 0)
    for message, logged in [
        (["/go"], "preset done"),
        (["/projector/left/input", "s", "video"], "input video"),
        (["/hello", "ifs", 1, 0.5, "x"], 'hello [1, 0.5, "x"]'),
        (["/cue/2/start"], "cue 2 started"),
        (["/panic"], "cue 2 stopped"),
    ]:
        desk.out("oscsend", "127.0.0.1", port, *message)
        assert after(show, logged) is not None


def test_curl_fires_cues_and_reads_the_state(desk):
    show, port = start_show(desk, "--http", 0)

    def curl(method, path, *flags):
        return json.loads(desk.out("curl", "-sS", "--noproxy", "*", "-X", method, f"http://127.0.0.1:{port}/api/{path}", *flags))

    assert curl("POST", "go") == {"ok": True, "cue": "1"}
    after(show, "preset done")
    assert curl("PUT", "projectors/left/blank", "-d", "true") == {"ok": True}
    assert curl("PUT", "projectors/gone/blank", "-d", "true")["error"]["kind"] == "unreachable"
    left, gone = curl("GET", "status")["projectors"]
    assert (left["input"], left["blank"], gone["online"]) == ("hdmi", True, False)


def test_the_panel_runs_a_show_by_touch_and_by_keyboard(desk, page):
    _, port = start_show(desk, "--http", 0)
    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(f"http://127.0.0.1:{port}/")
    cues, (left, gone) = page.locator("#cues li"), (page.locator(".tile").nth(index) for index in range(2))
    expect(gone).to_contain_text("does not exist")

    page.click("#go")
    expect(left.get_by_label("left input")).to_have_value("hdmi")
    expect(left.locator(".lamp")).to_have_text("2000 h")
    expect(page.locator("#go")).to_be_enabled()
    page.keyboard.press("Space")
    expect(cues.nth(1).locator(".state")).to_have_text("running")
    expect(cues.nth(2).locator(".state")).to_have_text("stand-by")
    page.click("#stop")
    expect(cues.nth(1).locator(".state")).to_have_text("stopped")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#go")).to_be_enabled()
    page.keyboard.press("Space")
    expect(page.locator("#message")).to_contain_text("cue 4: gone: no-such-port does not exist")
    cues.nth(2).click()
    page.click("#go")
    expect(left.locator(".power")).to_have_text("on, blanked")

    expect(cues.nth(1).locator(".label")).to_have_text(MARKUP)
    assert page.title() == "beamcue"
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert all(url.startswith(f"http://127.0.0.1:{port}/") for url in fetched)


def test_the_panel_shows_notes_countdowns_and_fades_and_guards_go(desk, page):
    script = f"""left.power_on();
        cue("1", "Dusk", #{{ auto_continue: 900, notes: "{MARKUP}" }}, || left.fade("contrast", 0, 900));
        cue("2", "Night", || 1); cue("3", "Dawn", || 1);"""
    _, port = start_show(desk, "--http", 0, "--go-guard", 600, script=script)
    page.goto(f"http://127.0.0.1:{port}/")
    states = page.locator("#cues .state")
    expect(page.locator("#notes")).to_have_text(MARKUP)
    page.dblclick("#go")
    expect(states.nth(1)).to_contain_text("follows in")
    expect(page.locator(".fade")).to_contain_text("contrast to 0")
    expect(page.locator("#go")).to_be_disabled()
    page.click("#pause")
    expect(states.nth(0)).to_have_text("paused")
    page.keyboard.press("p")
    expect(states.nth(0)).to_have_text("running")
    expect(states.nth(2)).to_have_text("stand-by")


def test_the_panel_says_when_the_show_is_lost_and_recovers(desk, page):
    show, port = start_show(desk, "--http", free_port())
    page.goto(f"http://127.0.0.1:{port}/")
    for lose, restore in [
        (lambda: show.send_signal(signal.SIGSTOP), lambda: show.send_signal(signal.SIGCONT)),
        (lambda: (show.kill(), show.wait()), lambda: start_show(desk, "--http", port)),
    ]:
        expect(page.locator("#go")).to_be_enabled()
        lose()
        expect(page.locator("#lost")).to_be_visible()
        expect(page.locator("#go")).to_be_disabled()
        restore()
        expect(page.locator("#lost")).to_be_hidden()


def test_the_panel_asks_for_the_token(desk, page):
    _, port = start_show(desk, "--http", 0, BEAMCUE_TOKEN="sesame")
    page.goto(f"http://127.0.0.1:{port}/")
    expect(page.locator("#go")).to_be_hidden()
    page.fill("#token", "wrong")
    page.keyboard.press("Enter")
    expect(page.locator("#refused")).to_have_text("That token was refused.")
    page.fill("#token", "sesame")
    page.keyboard.press("Enter")
    page.click("#go")
    expect(page.locator("#next")).to_contain_text("2")


def test_the_panel_shows_what_is_held_and_what_comes_next(desk, page):
    script = """during("2020-01-01 00:00 to 2100-01-01 00:00", || all().hold(#{ power: "on", input: "hdmi" }), || 1);"""
    _, port = start_show(desk, "--http", 0, script=script)
    page.goto(f"http://127.0.0.1:{port}/")
    left, gone = (page.locator(".tile").nth(index) for index in range(2))
    expect(page.locator("#upcoming li")).to_contain_text("Fri 2100-01-01 00:00closes")
    expect(left.get_by_label("left input")).to_have_value("hdmi")
    expect(left.locator(".held")).to_have_text("Held: power on, input hdmi")
    expect(gone.locator(".held")).to_contain_text("Held, not reached")
    page.request.put(f"http://127.0.0.1:{port}/api/projectors/left/input", data='"rgb"')
    expect(left.locator(".held")).to_have_text("Held: power on")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
