"""Starting the app, using its page, and reading it."""

import io
import shlex
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

from playwright.sync_api import expect

from seirkit._cli.main import main

_CELLS = """(name) => {
    const rows = [...document.querySelectorAll("#scenarios[aria-busy=false] tbody tr")];
    const found = rows.filter((row) => row.textContent.includes(name));
    return found.length === 1 && [...found[0].querySelectorAll("td")].map((cell) => cell.firstChild?.data ?? "");
}"""
_HOLD = """(path) => {
    const [send, freed, read] = [fetch, Promise.withResolvers(), Promise.withResolvers()];
    window.fetch = async (address, options) => {
        if (!address.endsWith(path)) return send(address, options);
        window.fetch = send;
        const response = await send(address, options), answer = await response.json();
        await freed.promise;
        // All that the page does with the answer at once is done before a timer fires.
        setTimeout(read.resolve);
        return Object.assign(response, { json: async () => answer });
    };
    return () => (freed.resolve(), read.promise);
}"""


class Server:
    def __init__(self, folder, port=0):
        command = [sys.executable, "-m", "seirkit", "serve", "--port", str(port), "--workspaces", "kept"]
        self.folder = folder
        self.process = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True)
        self.address = self.process.stdout.readline().split()[-1]

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        with self.process:
            return self.process.wait(60)


def hold(page, path):
    """Keep back the next answer from `path`. The function that is returned lets the page have it."""
    release = page.evaluate_handle(_HOLD, path)
    return lambda: release.evaluate("(release) => release()")


def go(page, view):
    page.locator("nav").get_by_role("link", name=view).click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def upload(page, selector, name, text):
    content = text.encode() if isinstance(text, str) else text
    page.set_input_files(selector, {"name": name, "mimeType": "text/plain", "buffer": content})


def enter(page, name, value):
    page.locator(f"input[name='{name}']:visible").fill(str(value))
    page.keyboard.press("Tab")


def choose_model(page, name, title):
    page.select_option("#models", name)
    expect(page.locator("#name")).to_have_text(title)


def row(page, name):
    return page.locator("#scenarios tbody tr").filter(has_text=name)


def figures(page, name):
    """Cases, their change, and the peak, once the table has caught up with the controls."""
    # The row is found and read in one go, since a redraw between two steps would leave cells that are off the page.
    cells = page.wait_for_function(_CELLS, arg=name).json_value()
    return [float(text.replace(",", "").replace("−", "-") or 0) for text in cells[:3]]


def has_read(page):
    expect(page.locator("#understood")).to_have_attribute("aria-busy", "false")


def add_file(page, name, table):
    upload(page, "#case-file", name, table if isinstance(table, str) else table.to_csv(index=False))
    expect(page.locator("#data-title:visible")).to_have_text(name)
    has_read(page)


def choose_place(page, name):
    page.select_option("#place", label=name)
    has_read(page)


def start(page, question=None):
    if question:
        page.get_by_role("tab", name=question).click()
    with page.expect_response("**/_jobs/*") as started:
        page.click("#ask")
    assert started.value.ok, started.value.text()
    return started.value.json()["key"]


def answer(page, question=None):
    """The report that answers it."""
    key = start(page, question)
    page.wait_for_selector(f"#answer iframe[src*='{key}'], #answer .problem", timeout=300_000)
    assert page.locator("#answer .problem").all_inner_texts() == []
    return page.frame_locator("#answer iframe")


def downloaded(page, name):
    with page.expect_download() as download:
        page.locator("main:visible").get_by_text(name, exact=True).click()
    return Path(download.value.path()).read_bytes()


def repeated(page, folder, monkeypatch):
    """The files of the result on show. Its commands are run again on its inputs, in `folder`."""
    bundle = zipfile.ZipFile(io.BytesIO(downloaded(page, "everything.zip")))
    bundle.extractall(folder, [name for name in bundle.namelist() if "/" not in name])
    monkeypatch.chdir(folder)
    for command in page.text_content("main:visible .commands").splitlines():
        assert main(shlex.split(command)[1:]) == 0
    return bundle


def is_saved(page):
    expect(page.locator("#saved")).to_have_text("Saved")


def fits_width(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")
