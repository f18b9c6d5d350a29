import signal
import subprocess
import sys

import pytest
from playwright.sync_api import expect

expect.set_options(timeout=90_000)


@pytest.fixture(scope="session")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    command = [sys.executable, "-m", "seirkit", "serve", "--port", "0"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        yield server.stdout.readline().split()[-1]
        server.send_signal(signal.SIGTERM)
        assert server.wait(30) == 0


@pytest.fixture
def tab(browser, address):
    context, problems = browser.new_context(), []
    context.set_default_timeout(90_000)

    def tab(width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("pageerror", lambda error: problems.append(error))
        page.on("dialog", lambda dialog: problems.append(dialog.message))
        page.on("console", lambda message: "Failed to load resource" in message.text or problems.append(message.text))
        page.on("request", lambda request: address[:-1] in request.url or problems.append(request.url))
        page.goto(address)
        page.wait_for_selector(".reported")
        return page

    yield tab
    context.close()
    assert problems == []
