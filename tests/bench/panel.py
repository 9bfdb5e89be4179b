"""Opens the panel at the given address in Chromium, switches all projectors on, and prints three figures."""

import shutil
import sys
import time

from playwright.sync_api import expect, sync_playwright

WATCH = """() => {
    window.longest = 0;
    const note = (tasks) => tasks.getEntries().forEach((task) => (longest = Math.max(longest, task.duration)));
    new PerformanceObserver(note).observe({ type: "longtask" });
}"""
REST = 10

with sync_playwright() as playwright:
    page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
    network, received = page.context.new_cdp_session(page), []
    network.on("Network.dataReceived", lambda event: received.append(event["dataLength"]))
    network.send("Network.enable")
    began = time.monotonic()
    page.goto(sys.argv[1])
    page.wait_for_selector("#rows .name")
    opening = time.monotonic() - began
    expect(page.locator("#summary")).to_have_text("1000 off", timeout=60_000)
    page.evaluate(WATCH)
    page.click("#groups [data-setting=power] button")
    expect(page.locator("#summary")).to_have_text("1000 on", timeout=120_000)
    page.wait_for_timeout(REST * 1000)
    received.clear()
    page.wait_for_timeout(REST * 1000)
    print("figures:", opening, page.evaluate("longest"), sum(received) / REST)
