"""CPU time of a day's run on the EPANET libraries of owa-epanet and of EPyT. It needs both.

python benchmarks/epanet_builds.py epyt:L-Town
"""

import argparse
import ctypes
import time
from pathlib import Path
from unittest.mock import patch

from leakopt.network import load_network
from leakopt.network.epanet import shared_library, toolkit
from leakopt.network.epanet.codes import Time


def seconds(inp: str, library: Path) -> float:
    epanet = ctypes.CDLL(str(library))
    with (
        patch.object(toolkit, "library", lambda: epanet),
        toolkit.Project(inp, corrected=False) as project,
    ):
        project.set_time(Time.DURATION, 86400)
        project.call("openH")
        began = time.process_time()
        project.call("initH", 0)
        project.run_step()
        while project.next_step():
            project.run_step()
        return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network")
    inp = load_network(parser.parse_args().network).inp
    builds = shared_library._owa_copies()[0], next(shared_library._epyt_copies())
    owa, epyt = (min(seconds(inp, build) for _ in range(5)) for build in builds)
    print(f"owa-epanet {1e3 * owa:.0f} ms, EPyT {1e3 * epyt:.0f} ms, ratio {epyt / owa:.1f}")


if __name__ == "__main__":
    main()
