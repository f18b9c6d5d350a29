"""The public reproduction of the papers."""

import logging
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from seirkit._arguments import choice, whole_number
from seirkit._errors import SeirkitWarning, warn
from seirkit._files import FilePath, write_whole
from seirkit._papers import chausse, jing, ma_bao, zhao_he_zhao, zhu_wang_li
from seirkit._papers.claims import NOT_REPRODUCED, REFERENCE, Claim, Study
from seirkit._papers.report import study_files, tally
from seirkit._papers.sources import gather
from seirkit._progress import quietly

_PAPERS = {"ma-bao": ma_bao, "zhao-he-zhao": zhao_he_zhao, "zhu-wang-li": zhu_wang_li, "jing": jing, "chausse": chausse}


class Reproduction:
    """The verdicts on a paper's claims, from `reproduce`. It prints as a count of them."""

    _studies: list[Study]
    _seed: int

    def __init__(self) -> None:
        raise TypeError("Call seirkit.reproduce to make a Reproduction.")

    @property
    def results(self) -> pd.DataFrame:
        """The rows of results.csv: each `claim`, what was `printed` and `computed`, the `verdict` and a `note`."""
        return pd.DataFrame([claim for study in self._studies for claim in study.claims], columns=Claim._fields)

    def save(self, folder: FilePath) -> None:
        """Write report.html, results.csv and a picture of each figure.

        Either all of the files are written, or none is.

        Args:
            folder: The folder to write to. It is made if need be.
        """
        write_whole(study_files(self._studies, Path(folder), self._seed))

    def __repr__(self) -> str:
        return "\n".join(
            f"{study.authors}: "
            + ", ".join(f"{count} {verdict}" for verdict, count in tally(study).items())
            + _references(study)
            for study in self._studies
        )


def _references(study: Study) -> str:
    verdicts = [claim.verdict for claim in study.claims if claim.claim.startswith(REFERENCE)]
    return f"; {len(verdicts) - verdicts.count(NOT_REPRODUCED)} of {len(verdicts)} reference values matched"


def reproduce(
    paper: str,
    *,
    data: FilePath | Sequence[FilePath] | None = None,
    regions: FilePath | None = None,
    flows: FilePath | None = None,
    seed: int = 0,
) -> Reproduction:
    """Rerun a paper's experiments, and check each number and claim that it prints.

    Args:
        paper: "ma-bao", "zhao-he-zhao", "zhu-wang-li", "jing", "chausse" or "all".
        data: Files, or folders of them, with fuller series than the bundled ones for Wuhan, China or its provinces.
        regions: For Zhao, He and Zhao's map, a table of regions in place of the bundled provinces.
        flows: For that map, a table of real travel in place of the estimate.
        seed: It fixes every random draw, so the same seed and inputs give the same numbers.

    Returns:
        A verdict on each claim: "reproduced", "reproduced with tuning" or "not reproduced".

    Examples:
        >>> import seirkit as sk
        >>> set(sk.reproduce("chausse").results["verdict"])
        {'reproduced'}
    """
    names = list(_PAPERS) if choice(paper, "paper", [*_PAPERS, "all"]) == "all" else [paper]
    paths = [data] if isinstance(data, str | os.PathLike) else list(data or [])
    places = list(dict.fromkeys(place for name in names for place in _PAPERS[name].PLACES))
    if paths and not places:
        warn(f"{paper} uses no data, so the file was not read.")
    sources = gather(paths if places else [], places)
    travel = {
        key: path if path in ("gravity", "radiation") else os.path.abspath(path)
        for key, path in (("table", regions), ("flows", flows))
        if path
    }
    if travel and "zhao-he-zhao" not in names:
        warn(f"{paper} uses no real travel, so the regions and flows were not read.")
    result = Reproduction.__new__(Reproduction)
    result._studies = []
    result._seed = whole_number(seed, "seed", 0, 2**64)
    for name in names:
        logging.getLogger("seirkit").info("Rerunning %s.", name)
        # The papers' Euler steps and fits on a bound draw warnings, which the notes give in their place.
        with warnings.catch_warnings(action="ignore", category=SeirkitWarning), quietly():
            options = {"travel": travel} if name == "zhao-he-zhao" else {}
            result._studies.append(_PAPERS[name].study(sources, result._seed, **options))
    return result
