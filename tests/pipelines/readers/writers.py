"""One simulated trace, saved in each format by the library that users save it with, where there is one."""

import base64
import io
import json
import tempfile
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pandas as pd
import scipy.io
import xarray as xr

T = np.arange(24) * 0.25
Y = np.round(np.exp(-T / 9) * np.cos(2.1 * T) + np.random.default_rng(0).normal(0, 0.02, 24), 3)
FRAME = pd.DataFrame({"delay (us)": T, "signal": Y})


def saved(write, suffix=""):
    with tempfile.TemporaryDirectory() as folder:
        write(path := str(Path(folder) / f"file{suffix}"))
        return Path(path).read_bytes()


def hdf5(content, **attributes):
    """A file with the datasets of `content`, and for each keyword the attributes of the object at that path."""
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        for name, values in content.items():
            file[name] = values
        for name, own in attributes.items():
            file[name].attrs.update(own)
    return buffer.getvalue()


def netcdf(dataset, engine="h5netcdf", **options):
    return saved(lambda path: dataset.to_netcdf(path, engine=engine, **options))


def mat5(content, **options):
    scipy.io.savemat(buffer := io.BytesIO(), content, **options)
    return buffer.getvalue()


def mat73(content):
    return saved(lambda path: hdf5storage.savemat(path, content, store_python_metadata=False), ".mat")


def workbook(sheets, suffix=".xlsx", **options):
    def write(path):
        with pd.ExcelWriter(path) as book:
            for name, frame in sheets.items():
                frame.to_excel(book, sheet_name=name, **options)

    return saved(write, suffix)


def labber(channels, logged, units, **more):
    """`channels` holds arrays of the shape (inner step, outer step)."""
    text = h5py.string_dtype()
    parts = [
        (name, info, part)
        for name, values in channels.items()
        for info, part in (
            [("Real", values.real), ("Imaginary", values.imag)] if np.iscomplexobj(values) else [("", values)]
        )
    ]
    content = {
        "Data/Data": np.stack(np.broadcast_arrays(*(part for *_, part in parts)), axis=1),
        "Data/Channel names": np.array([part[:2] for part in parts], dtype=[("name", text), ("info", text)]),
        "Log list": np.array([(name,) for name in logged], dtype=[("channel_name", text)]),
        "Channels": np.array(list(units.items()), dtype=[("name", text), ("unitPhys", text)]),
    }
    return hdf5(content | more.pop("traces", {}), **more)


def pycqed(names, *columns, swept=1):
    attributes = {
        "sweep_parameter_names": np.array(names[:swept], "S"),
        "sweep_parameter_units": np.array(["us"] + ["V"] * (swept - 1), "S"),
        "value_names": np.array(names[swept:], "S"),
        "value_units": np.array(["V"] * len(names[swept:]), "S"),
    }
    content = {"Experimental Data/Data": np.column_stack(columns), "MC settings/begintime": np.arange(9.0)}
    return hdf5(content, **{"Experimental Data": attributes})


def qtt(**arrays):
    def entry(values, unit, loops):
        packed = {
            "__ndarray__": base64.b64encode(values.astype("<f8").tobytes()).decode(),
            "__data_type__": "<f8",
            "__shape__": values.shape,
        }
        return {
            "unit": unit,
            "is_setpoint": unit != "",
            "ndarray": {"__object__": "array", "__content__": packed},
            "set_arrays": {"__object__": "tuple", "__content__": loops},
        }

    return json.dumps({"arrays": {name: entry(*parts) for name, parts in arrays.items()}}).encode()


def dataset():
    return xr.Dataset({"response": ("length", Y, {"units": "V"})}, {"length": ("length", T, {"units": "us"})})


FILES = {
    "hdf5": lambda: hdf5({"run/tau": T, "run/signal": Y}, **{"run/tau": {"units": "µs"}}),
    "netcdf4": lambda: netcdf(dataset()),
    "netcdf3": lambda: netcdf(dataset(), "scipy"),
    "labber": lambda: labber(
        {"AWG - Spacing": T[:, None], "ADC - Ch1": Y[:, None]}, ["ADC - Ch1"], {"AWG - Spacing": "us"}
    ),
    "pycqed": lambda: pycqed(["Spacing", "lin_trans w1"], T, Y),
    "mat5": lambda: mat5({"scan": {"t_us": T, "signal": Y, "note": "hello"}}),
    "mat5 compressed": lambda: mat5({"t_us": T, "signal": Y}, do_compression=True, oned_as="column"),
    "mat73": lambda: mat73({"scan": {"t_us": T, "signal": Y, "note": "hello"}}),
    "xlsx": lambda: workbook({"scan": FRAME}),
    "ods": lambda: workbook({"scan": FRAME}, ".ods", startrow=3, startcol=2),
    "qtt": lambda: qtt(length=(T, "us", []), response=(Y, "", ["length"])),
    "qcodes": lambda: (
        '# awg_x_set\tdmm_v\n# "Spacing (us)"\t"Response"\n# 24\n' + FRAME.to_csv(sep="\t", header=False, index=False)
    ).encode(),
    "json": lambda: FRAME.to_json(orient="records").encode(),
}
