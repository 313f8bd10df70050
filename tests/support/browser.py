"""Debian's Chromium, headless, and able to reach nothing but loopback."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.shared import missing

PATIENCE_MS = 60_000  # only a failing test waits this long


@contextmanager
def chromium():
    program = shutil.which("chromium") or missing("chromium (Debian's package)")
    flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=flags)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def tab_in(browser, **options):
    """Fails on leaving if a script threw, a dialog opened or the security policy was broken."""
    context = browser.new_context(**{"viewport": {"width": 1360, "height": 900}} | options)
    context.set_default_timeout(PATIENCE_MS)
    tab, faults = context.new_page(), []

    def note_error(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)

    tab.on("console", note_error)
    tab.on("pageerror", lambda error: faults.append(error.stack))
    tab.on("dialog", lambda dialog: (faults.append(f"dialog: {dialog.message}"), dialog.dismiss()))
    try:
        yield tab
    finally:
        context.close()
        assert not faults, faults
