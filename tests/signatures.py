"""What a program can depend on, as plain data. Run it to print the snapshot of a release."""

import argparse
import inspect
import json
from unittest import mock

import numpy as np
import xarray as xr

import xmagfilt
from xmagfilt.cli import main


def signatures():
    """Each public callable's parameters as (name, kind, default), and None for other names."""
    found = {}
    for module in xmagfilt, xmagfilt.synthetic:
        for name in module.__all__:
            found[f"{module.__name__}.{name}"] = member = getattr(module, name)
            if inspect.isclass(member) and not issubclass(member, Warning):
                for inner in filter(lambda inner: not inner.startswith("_"), vars(member)):
                    found[f"{module.__name__}.{name}.{inner}"] = getattr(member, inner)
    return {name: _parameters(member) for name, member in found.items()}


def _parameters(member):
    if not callable(member) or member is xmagfilt.MagfiltWarning:
        return None
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(member).parameters.values()
    ]


def flags():
    """Each command's options."""
    found = {}

    def note(parser):
        found[parser.prog] = sorted(parser._option_string_actions)

    with mock.patch.object(argparse.ArgumentParser, "print_help", note):
        for command in "apply", "info", "report":
            main([command, "--help"])
    return found


def columns():
    """Each table's columns."""
    pole = xmagfilt.synthetic.demo_survey()[::2, ::2].magfilt.rtp().magfilt.upward(50)
    volume = pole.magfilt.correlation_volume([150, 300, 450])
    rng = np.random.default_rng(0)
    along, across = np.meshgrid(np.arange(0, 301, 10.0), [50.0, 150, 250])
    places = {"easting": np.r_[along, across], "northing": np.r_[across, along]}
    places["line"] = np.repeat(np.arange(6), along.shape[1])
    coords = {name: ("station", values.ravel()) for name, values in places.items()}
    stations = xr.DataArray(rng.normal(size=2 * along.size), coords, "station")
    tables = {
        "peaks": volume.magfilt.peaks(),
        "bodies": volume.magfilt.bodies(),
        "tilt_depth": pole.magfilt.tilt_depth(),
        "targets": volume.magfilt.targets(),
        "euler": pole.magfilt.euler(3),
        "contacts": pole.magfilt.contacts(),
        "spectral_depth": pole.magfilt.spectral_depth(),
        "crossovers": stations.magfilt.crossovers(),
    }
    return {name: list(table.columns) for name, table in tables.items()}


if __name__ == "__main__":
    parts = {"signatures": signatures(), "flags": flags(), "columns": columns()}
    blocks = [
        f'"{part}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in rows.items()) + "\n}"
        for part, rows in parts.items()
    ]
    print("{\n" + ",\n".join(blocks) + "\n}")
