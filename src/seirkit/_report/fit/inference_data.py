"""A fit's draws in ArviZ's schema, and as the NetCDF file that ArviZ opens."""

import hashlib
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seirkit._arrays import Floats
from seirkit._errors import bad_input
from seirkit._fitting.likelihood import Pointwise
from seirkit._fitting.saved_fit import FitRecord

POSTERIOR_FILE = "posterior.nc"
_FORMAT = 1
_BY_DRAW = ("chain", "draw")


def _digest(record: FitRecord) -> str:
    return hashlib.sha256(record.to_json().encode()).hexdigest()


def _usable(names: Iterable[str]) -> list[str]:
    """NetCDF takes no slash in a name, and no variable that is named like a dimension."""
    taken = list(_BY_DRAW)
    for name in names:
        name = name.replace("/", "_")
        while name in taken:
            name += "_"
        taken.append(name)
    return taken[len(_BY_DRAW) :]


def inference_data(record: FitRecord, pointwise: Sequence[Pointwise]) -> xr.DataTree:
    """It has only the draws that have pointwise likelihoods, if any have."""
    chains = record.chains or 1
    count = len(pointwise[0].log_likelihoods if pointwise else record.parameters[0].draws)
    indices = {"chain": np.arange(chains), "draw": np.arange(count // chains)}

    def by_chain(draws: Floats) -> Floats:
        return draws[:count].reshape(-1, chains, *draws.shape[1:]).swapaxes(0, 1)

    names = _usable(one.name for one in record.parameters)
    draws = {
        name: (_BY_DRAW, by_chain(np.array(one.draws))) for name, one in zip(names, record.parameters, strict=True)
    }
    attributes = {"inference_library": "seirkit", "inference_library_version": record.version, "method": record.method}
    groups = {"posterior": xr.Dataset(draws, indices, attributes | {"format": _FORMAT, "fit_sha256": _digest(record)})}
    if pointwise:
        series = dict(zip(_usable(one.label for one in pointwise), pointwise, strict=True))
        days: dict[str, Any] = {f"{name}_day": one.days for name, one in series.items()}
        logs = {name: ((*_BY_DRAW, f"{name}_day"), by_chain(one.log_likelihoods)) for name, one in series.items()}
        groups["log_likelihood"] = xr.Dataset(logs, indices | days)
        observed = {name: (f"{name}_day", one.observed, {"series": one.label}) for name, one in series.items()}
        groups["observed_data"] = xr.Dataset(observed, days)
    return xr.DataTree.from_dict(groups)


def netcdf_bytes(tree: xr.DataTree) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, POSTERIOR_FILE)
        tree.to_netcdf(path, engine="h5netcdf")
        return path.read_bytes()


def saved_pointwise(record: FitRecord, path: Path) -> list[Pointwise]:
    """None, if the file is missing or is of another fit."""
    if not path.is_file():
        return []
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            if tree["posterior"].attrs.get("fit_sha256") != _digest(record) or "log_likelihood" not in tree:
                return []
            found = []
            for name, observed in tree["observed_data"].data_vars.items():
                logs = tree["log_likelihood"][str(name)].to_numpy().swapaxes(0, 1).reshape(-1, observed.size)
                days = observed[f"{name}_day"].to_numpy()
                found.append(Pointwise(observed.attrs["series"], days, observed.to_numpy(), logs))
            return found
    except (OSError, KeyError, ValueError, RuntimeError):
        raise bad_input(str(path), "the file is damaged", "Restore it, remove it, or fit again.") from None
