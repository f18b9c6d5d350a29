"""The wheel has every file."""

import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[2]


def test_the_wheel_has_every_file_and_its_types(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    files = (path for path in (ROOT / "src/seirkit").rglob("*") if path.is_file() and path.suffix != ".pyc")
    wanted = {"seirkit/py.typed", *(path.relative_to(ROOT / "src").as_posix() for path in files)}
    assert wanted <= set(zipfile.ZipFile(wheel).namelist())
