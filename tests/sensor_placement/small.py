"""Small networks and scenarios for the sensor placement tests."""

from network.generator import generate_inp

import leakopt

# R - A - B - C - D - E, with pipes of 100, 200, 300 and 400 m between the junctions.
LINE = """
[JUNCTIONS]
A 0 1
B 0 1
C 0 1
D 0 1
E 0 1
[RESERVOIRS]
R 60
[PIPES]
1 R A 50 150 100
2 A B 100 150 100
3 B C 200 150 100
4 C D 300 150 100
5 D E 400 150 100
[OPTIONS]
UNITS LPS
"""


def town(junctions=14, seed=0):
    return generate_inp(junctions, seed, pipes_per_junction=1.4)


def scenario(folder, text, **keys):
    (network := folder / "network.inp").write_text(text)
    quick = {"test_leaks": 40}
    if keys.get("method", "mip") in ("mip", "genetic") and keys.keys() & {"sensors", "budget"}:
        quick |= {"search_leaks": 40, "effort": 0.1}
    return {"task": "sensor_placement", "network": network, **quick, **keys}


def place(folder, text, **keys):
    return leakopt.run(scenario(folder, text, **keys))
