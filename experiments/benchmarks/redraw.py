"""Seconds from a click on one of the dashboard's sliders to new numbers in Chromium, at the default size."""

import re
import shutil
import subprocess
import sys
import time
from statistics import median

from playwright.sync_api import Page, sync_playwright


def redraw(page: Page, label: str, share: float) -> float:
    slider = page.get_by_role("group", name=label).locator(".v-slider").bounding_box()
    before = page.locator(".numbers").text_content()
    started = time.perf_counter()
    page.mouse.click(slider["x"] + share * slider["width"], slider["y"] + slider["height"] / 2)
    page.wait_for_function("before => document.querySelector('.numbers').textContent != before", arg=before)
    seconds = time.perf_counter() - started
    page.wait_for_timeout(500)
    return seconds


if __name__ == "__main__":
    command = [sys.executable, "-m", "abm", "dashboard", "--port", "0", "--no-browser"]
    with (
        subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server,
        sync_playwright() as playwright,
    ):
        try:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            page.goto(next(found[0] for line in server.stderr if (found := re.search(r"http://\S+", line))))
            page.wait_for_selector("#deaths")
            for label in ("Transmission", "Lockdown: luxury", "Test the symptomatic"):
                times = [redraw(page, label, share) for share in (0.2, 0.6, 0.3, 0.5, 0.1, 0.7, 0.43)]
                print(f"{label}: {median(times):.2f} s ({min(times):.2f} to {max(times):.2f})")
        finally:
            server.terminate()
