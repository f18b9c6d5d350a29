"""Using the app's page, and reading it."""

_CELLS = """(name) => {
    const rows = [...document.querySelectorAll("#scenarios[aria-busy=false] tbody tr")];
    const found = rows.filter((row) => row.textContent.includes(name));
    return found.length === 1 && [...found[0].querySelectorAll("td")].map((cell) => cell.innerText);
}"""


def upload(page, selector, name, text):
    page.set_input_files(selector, {"name": name, "mimeType": "text/plain", "buffer": text.encode()})


def enter(page, name, value):
    page.get_by_role("spinbutton", name=name, exact=True).fill(str(value))
    page.keyboard.press("Tab")


def row(page, name):
    return page.locator("#scenarios tbody tr").filter(has_text=name)


def figures(page, name):
    """Cases, their change, and the peak, once the table has caught up with the controls."""
    # The row is found and read in one go, since a redraw between two steps would leave cells that are off the page.
    cells = page.wait_for_function(_CELLS, arg=name).json_value()
    return [float(text.split("\n")[0].replace(",", "").replace("−", "-") or 0) for text in cells[:3]]
