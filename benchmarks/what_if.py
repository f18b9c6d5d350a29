"""Time Sobol indices beside SciPy's over odeint, and the app's redraw in Chromium."""

import shutil
import subprocess
import sys
import tempfile

import numpy as np
from playwright.sync_api import sync_playwright
from scipy import stats
from timing import compare
from works.equations import by_odeint
from works.problems import QUARANTINE, tuned_slopes, usual_slopes

import seirkit as sk

# From the slider's event until the frame after the one that shows a new curve; and the same for the band and the table.
MOVE = """async () => {
    const slider = document.querySelector("#sliders [type=range]"), began = performance.now();
    const on = (name) => new Promise((resolve) => addEventListener(`seirkit:${name}`, resolve, { once: true }));
    const frame = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
    const painted = () => frame().then(() => performance.now() - began);
    const [sketched, drawn] = [on("sketched"), on("drawn")];
    slider.stepUp();
    slider.dispatchEvent(new Event("input"));
    return Promise.all([Promise.race([sketched, drawn]).then(painted), drawn.then(painted)]);
}"""


def time_sobol() -> None:
    def by_scipy(slopes: object) -> int:
        def peaks(values: np.ndarray) -> np.ndarray:
            return by_odeint(QUARANTINE, 1e-6, slopes)(values.T)[:, :, 5].max(axis=1)

        stats.sobol_indices(
            func=peaks, n=128, dists=[stats.uniform(low, high - low) for low, high in QUARANTINE.ranges.values()]
        )
        return 128 * (len(QUARANTINE.ranges) + 2)

    def ours() -> int:
        return sk.sensitivity(
            QUARANTINE.path, QUARANTINE.days, QUARANTINE.ranges, measures=["peak:H"], runs=100_000
        ).summary["options"]["runs"]

    ways = {"odeint": lambda: by_scipy(usual_slopes), "odeint, tuned": lambda: by_scipy(tuned_slopes)}
    compare("s for 100,000 runs", 1e5, ways | {"sensitivity": ours}, rounds=5)


def time_redraw() -> None:
    command = [sys.executable, "-m", "seirkit", "serve", "--port", "0", "--workspaces"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen([*command, folder], stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as playwright,
    ):
        try:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            page.goto(server.stdout.readline().split()[-1] + "#what-if")
            page.wait_for_selector("#chart .reported", timeout=120_000)
            for model in sk.list_models():
                page.select_option("#models", model)
                page.wait_for_timeout(3000)
                curve, whole = np.median([page.evaluate(MOVE) for _ in range(21)], axis=0)
                runs = page.inner_text("#ranges").partition(".")[0]
                print(f"{model:24}{curve:6.0f} ms to the curve, and {whole:4.0f} to all figures. {runs}")
        finally:
            server.terminate()


if __name__ == "__main__":
    time_sobol()
    time_redraw()
