"""Small networks for the tests, and EPANET run on them with none of the layer in between."""

import numpy as np

from leakopt.network import network_from_text
from leakopt.network.epanet.codes import LinkValue, NodeValue, Option, Time
from leakopt.network.epanet.toolkit import Project

HOUR = 3600

#  R -feed- A -ab- B -bd- D -de- E
#           +-ac-- C -cd--+
_LOOP = """
[JUNCTIONS]
A 10 1
B 12 4
C 11 3
D 14 2
E 20 1.5
[RESERVOIRS]
R 60
[PIPES]
{feed}
ab A B 300 150 {roughness} 2
ac A C 350 100 {roughness}
bd B D 250 100 {roughness}
cd C D 300 100 {roughness}
{de}
[OPTIONS]
Units LPS
Headloss {headloss}
{extra}
"""

# A pump fills the tank through the loop, under level controls.
_PUMPED = """
[TANKS]
T 50 2 0.5 4 8 0
[PIPES]
riser B T 100 150 120
[RESERVOIRS]
W 5
[PUMPS]
pump W A HEAD lift
[CURVES]
lift 25 55
[STATUS]
feed Closed
[PATTERNS]
1 0.5 1.0 1.5 1.2
[TIMES]
Duration 24
Pattern Timestep 2:00
Start Clocktime 6 am
"""
LEVEL_CONTROLS = """
[CONTROLS]
LINK pump CLOSED IF NODE T ABOVE 3.5
LINK pump OPEN IF NODE T BELOW 1.5
"""
LEVEL_RULES = """
[RULES]
RULE stop
IF TANK T LEVEL ABOVE 3.5
THEN PUMP pump STATUS IS CLOSED

RULE start
IF TANK T LEVEL BELOW 1.5
THEN PUMP pump STATUS IS OPEN
"""


def loop(extra="", *, headloss="H-W", feed=None, de=None):
    roughness = {"H-W": 120, "D-W": 0.2, "C-M": 0.012}[headloss]
    feed = f"feed R A 400 200 {roughness}" if feed is None else feed
    de = f"de D E 200 80 {roughness}" if de is None else de
    text = _LOOP.format(extra=extra, headloss=headloss, roughness=roughness, feed=feed, de=de)
    return network_from_text(text)


def pumped(extra=LEVEL_CONTROLS, **changes):
    return loop(_PUMPED + extra, **changes)


def with_valve(valve, extra=""):
    """The loop, with a valve V-W on a third path from A to D."""
    path = "[JUNCTIONS]\nV 10 0\nW 10 0.5\n[PIPES]\nav A V 200 100 120\nwd W D 200 100 120\n"
    return loop(f"{path}[VALVES]\nvalve V W 100 {valve}\n{extra}")


def epanet(network, duration=0):
    """Pressures and flows, in SI, at each of EPANET's steps that balanced."""
    steps = {}
    elevation = np.array([node.elevation for node in network.nodes.values()])
    with Project(network.inp) as project:
        project.set_time(Time.DURATION, duration)
        project.set_option(Option.ACCURACY, 1e-7)
        project.set_option(Option.TRIALS, 200)
        project.call("openH")
        project.call("initH", 0)
        while True:
            time, warning = project.run_step()
            assert warning != 1
            steps[time] = (
                project.node_values(NodeValue.HEAD) * network.units.length - elevation,
                project.link_values(LinkValue.FLOW) * network.units.flow,
            )
            if not project.next_step():
                return steps


def assert_balanced(state):
    drawn = state.demand.sum() + state.leak.sum() + state.background.sum()
    assert abs(state.inflow.sum() - drawn) < 1e-6


def assert_same(state, other, pressure=1e-5, flow=1e-6):
    assert state.time == other.time
    np.testing.assert_array_equal(state.supplied, other.supplied)
    np.testing.assert_allclose(state.pressure, other.pressure, rtol=0, atol=pressure)
    for name in ("flow", "demand", "leak", "background", "inflow"):
        np.testing.assert_allclose(
            getattr(state, name), getattr(other, name), rtol=0, atol=flow, err_msg=name
        )
