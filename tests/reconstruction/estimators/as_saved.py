"""Measured scans in their labs' own files, read without the product's readers."""

import base64
import json

import numpy as np
import pytest
from scipy.io import loadmat


def main_axis(readout):
    """Complex readout projected on the direction in which it varies most."""
    centred = readout - readout.mean()
    return (centred * np.exp(-0.5j * np.angle(np.sum(centred**2)))).real


def load(folder, name):
    """The arguments of `estimate` for one scan, without calibration rows. A name is `file` or `file:part`."""
    file, _, part = name.partition(":")
    path = folder / "as-saved" / file
    if path.suffix == ".mat":
        scan = loadmat(path, simplify_cells=True)[part]
        return {"t": scan["phi"], "values": scan["k"][0], "sigma": scan["k"][1]}
    if path.suffix == ".json":
        arrays = json.loads(path.read_text())["arrays"]
        t, values = (arrays[key]["ndarray"]["__content__"]["__ndarray__"] for key in ("pulse_duration", "fraction"))
        return {"t": np.frombuffer(base64.b64decode(t)), "values": np.frombuffer(base64.b64decode(values))}
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            table = arrays[arrays.files[-1]]
        columns = [column for column in table.dtype.names if column != "phase"]
        return {key: table[column] for key, column in zip(("t", "values", "sigma"), columns, strict=False)}
    with pytest.importorskip("h5py").File(path) as saved:
        t, values = _from_hdf5(saved, file, part)
    rows = len(t) - {"quantify_ramsey": 2, "pycqed_ramsey": 4, "pycqed_echo": 4}.get(path.stem, 0)
    return {"t": t[:rows], "values": main_axis(values[:rows]) if np.iscomplexobj(values) else values[:rows]}


def _from_hdf5(saved, file, part):
    if file.startswith("labcore"):
        return saved["data/amplitude"][0], saved["data/signal"][:].mean(axis=0)
    if file.startswith("pycqed"):
        t, *channels = saved["Experimental Data/Data"][:].astype(float).T
        return t, channels[0] + 1j * channels[1] if len(channels) == 2 else channels[0]
    t, first, second = saved["x0"][:], saved[part or "y0"][:], saved["y1"][:]
    if part:
        return t, first
    return t, first + 1j * second if "ramsey" in file else first * np.exp(1j * np.radians(second))
