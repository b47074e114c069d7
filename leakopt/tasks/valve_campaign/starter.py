"""A first scenario for a user's network."""

from leakopt.network import Network
from leakopt.tasks.base import quoted


def starter(network: Network) -> str:
    links = network.links.values()
    pipes = sum(link.kind == "pipe" for link in links)
    valves = f"{{generate: {min(40, pipes // 3 + 1)}}}  # invented: replace them with your own"
    if sum(link.valve_type == "TCV" for link in links) >= 10:
        valves = "{types: [TCV]}"
    user = quoted(next(iter(network.junctions), "J1"))
    return f"""\
# Isolation valves: {{types: [TCV]}}, or {{file: valves.csv}} with the columns valve, link, node.
valves: {valves}
method: mip          # mip | karger | lookahead (the fewest operations in all)
w: 0.5               # towards 1, fewer operations a stage; towards 0, more even halves
tolerance: 0.1 L/s   # a balance that is out by more shows a leak; allow for your meters
# window: {{from: "02:00", to: "05:00"}}
# critical_users:
#   - {{node: {user}, min_pressure: 15 m}}
"""
