import contextlib
import io
import json

import pytest
from pages import Server
from playwright.sync_api import expect

from seirkit._app.jobs import Jobs
from seirkit._app.routes import make_app
from seirkit._app.workers import Workers
from seirkit._app.workspaces import Workspaces

expect.set_options(timeout=90_000)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("served"))
    yield server
    assert server.stop() == 0


@pytest.fixture(scope="session")
def address(server):
    return server.address


@pytest.fixture
def tab(browser, address):
    """It opens a new workspace, or that of the page `beside`. No page may log an error or ask another host."""
    context, problems = browser.new_context(), []
    context.set_default_timeout(90_000)

    def tab(view="what-if", width=1280, beside=None, at=address):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("pageerror", lambda error: problems.append(error))
        page.on("dialog", lambda dialog: problems.append(dialog.message))
        page.on("console", lambda message: "Failed to load resource" in message.text or problems.append(message.text))
        page.on("request", lambda request: at[:-1] in request.url or problems.append(request.url))
        page.goto(f"{beside.partition('#')[0] if beside else f'{at}?workspace=new'}#{view}")
        page.wait_for_selector("#understood[aria-busy=false]", state="attached")
        page.wait_for_selector("#scenarios[aria-busy=false] tbody tr", state="attached")
        return page

    yield tab
    context.close()
    assert problems == []


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """The app with no server and no browser."""
    with contextlib.closing(Workers()) as workers, contextlib.closing(Jobs()) as jobs:
        app = make_app(tmp_path_factory.mktemp("uploads"), Workspaces(tmp_path_factory.mktemp("kept")), workers, jobs)

        def client():
            one = app.test_client()
            one.environ_base["HTTP_ORIGIN"] = "http://localhost"
            return one

        yield client


@pytest.fixture(scope="module")
def ask(client):
    def ask(path, files=(), **keys):
        form = {"keys": json.dumps(keys), "files": [(io.BytesIO(text.encode()), name) for name, text in files]}
        return client().post(path, data=form)

    return ask
