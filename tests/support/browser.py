"""Headless Chromium, kept from making connections of its own."""

import base64
import contextlib
import itertools
import json
import os
import subprocess
import tempfile
from pathlib import Path

from websockets.sync.client import connect

from tests.support.consuming import get
from tests.support.tools import require, wait_until

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


def _command(profile):
    root = ["--no-sandbox"] if os.geteuid() == 0 else []  # it refuses to start as root otherwise
    return [require("chromium"), *_FLAGS, *root, f"--user-data-dir={profile}"]


def chromium(url, *flags):
    """Open a page once. The result's stderr holds what the page wrote to the console."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        return subprocess.run(
            [*_command(profile), "--enable-logging=stderr", *flags, url],
            capture_output=True,
            encoding="utf-8",
            timeout=120,
            check=True,
        )


class Tab:
    """A page that can be clicked and typed into, through the DevTools protocol."""

    def __init__(self, socket):
        self._socket, self._numbers = socket, itertools.count()

    def _call(self, method, **parameters):
        number = next(self._numbers)
        self._socket.send(json.dumps({"id": number, "method": method, "params": parameters}))
        while (reply := json.loads(self._socket.recv(60))).get("id") != number:
            pass
        return reply.get("result", {})

    def value(self, expression):
        reply = self._call("Runtime.evaluate", expression=expression, returnByValue=True)
        return reply.get("result", {}).get("value")

    def all(self, selector, attribute="innerText"):
        found = f"document.querySelectorAll({json.dumps(selector)})"
        return self.value(f"[...{found}].map(element => element.{attribute})")

    def type(self, selector, text):
        self.value(f"document.querySelector({json.dumps(selector)}).select()")
        self.value(f"document.querySelector({json.dumps(selector)}).focus()")
        self._call("Input.insertText", text=text)

    def picture(self, first, last):
        """A PNG of the page from the top of one element to the top of another."""
        self._call(
            "Emulation.setDeviceMetricsOverride",
            width=1200,
            height=3000,
            deviceScaleFactor=1,
            mobile=False,
        )
        top, end = (self.all(own, "getBoundingClientRect().top")[0] for own in (first, last))
        clip = {"x": 0, "y": max(top - 12, 0), "width": 1200, "height": end - top, "scale": 1}
        return base64.b64decode(self._call("Page.captureScreenshot", clip=clip)["data"])

    def open(self, url):
        self._leave("", url)

    def click(self, selector):
        """Something that leads to another page."""
        assert self.all(selector), selector
        self._leave(f"document.querySelector({json.dumps(selector)}).click()")

    def _leave(self, action, url=None):
        self.value(f"window.left = true; {action}")
        if url:
            self._call("Page.navigate", url=url)
        arrived = "!window.left && document.readyState == 'complete'"
        wait_until(lambda: self.value(arrived), "the next page")


@contextlib.contextmanager
def open_tab():
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [*_command(profile), "--remote-debugging-port=0", "about:blank"]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            try:
                with connect(_address(Path(profile, "DevToolsActivePort")), proxy=None) as socket:
                    yield Tab(socket)
            finally:
                process.terminate()


def _address(port_file):
    def pages():
        listed = get(f"http://127.0.0.1:{port_file.read_text().split()[0]}/json")[1]
        return [target for target in json.loads(listed or "[]") if target["type"] == "page"]

    wait_until(lambda: port_file.exists() and port_file.read_text() and pages(), "Chromium")
    return pages()[0]["webSocketDebuggerUrl"]
