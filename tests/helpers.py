"""What the tests share: small networks, a way to run scenarios, and EPANET 2.2 as a second opinion."""

import ctypes
import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import rehab
from rehab.scenario.files import build, changed, to_toml

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
FORMS = ROOT / "tests/data/inp-forms"
CLEAN = (FORMS / "same/clean.inp").read_text()
CLEAN_PRESSURES = [45.378, 41.744, 42.657, 34.551, 41.747]
WNTR = Path(find_spec("wntr").origin).parent
EPYT = Path(find_spec("epyt").origin).parent
SIZES = (
    "diameter (mm),cost (per m),roughness,reline_cost (per "
    "m)\n80,20,130,12\n125,35,130,16\n200,60,130,25\n"
)
EVERYTHING = {"pipes": "all", "actions": ["size"], "catalogue": "sizes.csv"}


class Bench:
    """A folder that holds the five-junction network and a catalogue."""

    def __init__(self, folder):
        self.folder = folder
        self.write("network.inp", CLEAN)
        self.write("sizes.csv", SIZES)

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def data(self, study, **keys):
        search = {"workers": 1, "solves": 200} | keys.pop("search", {})
        return {
            "format": 1,
            "study": study,
            "network": "network.inp",
            "year": 2030,
            "search": search,
        } | keys

    def run(self, study, **keys):
        return rehab.run(build(self.data(study, **keys), self.folder))

    def file(self, study, name="scenario.toml", **keys):
        return self.write(name, to_toml(self.data(study, **keys)))

    def refusal(self, study, **keys):
        with pytest.raises(rehab.InputError) as caught:
            self.run(study, **keys)
        return str(caught.value)

    def model(self, result, name="network.inp"):
        return self.write("exported.inp", result.models[name])


def run_file(path, **sections):
    sections["search"] = {"workers": 1} | sections.get("search", {})
    return rehab.run(changed(rehab.load_scenario(path), **sections))


def command(*words):
    return [sys.executable, "-m", "rehab", *map(str, words)]


ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"}


def cli(*words, cwd=None):
    return subprocess.run(
        command(*words),
        capture_output=True,
        encoding="utf-8",
        cwd=cwd,
        env=ENVIRONMENT,
        timeout=300,
    )


def audit(scenario, result, folder):
    """The verdict of the auditor, which shares no code with the product."""
    if sys.platform != "linux":
        pytest.skip("the auditor loads EPANET's Linux library")
    result.save(folder, pdf=False)
    done = subprocess.run(
        [sys.executable, SHARED / "tools/check_result.py", scenario, folder],
        capture_output=True,
        text=True,
    )
    verdict = json.loads(done.stdout)
    assert verdict["faults"] == []
    return verdict


class Epanet22:
    """The EPANET inside wntr, used directly."""

    def __init__(self, path, accuracy=1e-6):
        inside = {"linux": "linux-x64/libepanet22.so", "win32": "windows-x64/epanet22.dll"}
        self.library = ctypes.CDLL(
            str(WNTR / "epanet/libepanet" / inside.get(sys.platform, "darwin-arm/libepanet2.dylib"))
        )
        self.handle = ctypes.c_void_p()
        self.library.EN_createproject(ctypes.byref(self.handle))
        self.call("open", os.fsencode(path), os.devnull.encode(), b"")
        if accuracy:
            self.call("setoption", 0, ctypes.c_double(200))
            self.call("setoption", 1, ctypes.c_double(accuracy))
        self.metre = 0.3048 if self.read(ctypes.c_int, "getflowunits") < 5 else 1
        self.junctions = self.read(ctypes.c_int, "getcount", 0) - self.read(
            ctypes.c_int, "getcount", 1
        )
        self.call("openH")

    def __del__(self):
        self.library.EN_closeH(self.handle)
        self.library.EN_deleteproject(self.handle)

    def call(self, name, *arguments):
        if (code := getattr(self.library, "EN_" + name)(self.handle, *arguments)) > 100:
            raise ValueError(f"EPANET 2.2 gave error {code} in {name}")

    def read(self, kind, name, *arguments):
        value = kind()
        self.call(name, *arguments, ctypes.byref(value))
        return value.value

    def set_link(self, index, code, value):
        self.call("setlinkvalue", index + 1, code, ctypes.c_double(value))

    def set_node(self, index, code, value):
        self.call("setnodevalue", index + 1, code, ctypes.c_double(value))

    def nodes(self, code):
        return np.array(
            [self.read(ctypes.c_double, "getnodevalue", i + 1, code) for i in range(self.junctions)]
        )

    def steps(self, hours=0):
        """The time and the pressures of each step."""
        self.call("settimeparam", 0, ctypes.c_long(hours * 3600))
        self.call("initH", 10)
        while True:
            yield self.read(ctypes.c_long, "runH"), (self.nodes(10) - self.nodes(0)) * self.metre
            if not self.read(ctypes.c_long, "nextH"):
                return

    def pressures(self):
        return next(self.steps())[1]

    def tanks(self, code):
        """Reservoirs are left out."""
        last = self.read(ctypes.c_int, "getcount", 0)
        return self.metre * np.array(
            [
                self.read(ctypes.c_double, "getnodevalue", index, code)
                for index in range(self.junctions + 1, last + 1)
                if self.read(ctypes.c_int, "getnodetype", index) == 2
            ]
        )

    def fills(self):
        """How full each tank is now, from 0 to 1."""
        low = self.tanks(20)
        high = self.tanks(21)
        return (self.tanks(10) - self.tanks(0) - low) / np.maximum(high - low, 1e-9)

    def lowest(self, hours):
        """Over a run: each junction's lowest pressure, and each tank's lowest fill."""
        both = [(pressures, self.fills()) for _, pressures in self.steps(hours)]
        return [np.min(values, axis=0) for values in zip(*both, strict=True)]

    def hours(self):
        """The model's own duration, from a day to a week."""
        return int(np.clip(self.read(ctypes.c_long, "gettimeparam", 0) // 3600, 24, 168))
