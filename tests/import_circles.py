"""An import-linter contract: no circle of modules, even through a function or TYPE_CHECKING.

The built-in `acyclic_siblings` judges whole folders, and so also forbids a task's subfolder to
import the task's settings.
"""

import networkx as nx
from importlinter import Contract, ContractCheck, output


class NoCircles(Contract):
    def check(self, graph, verbose):
        imports = nx.DiGraph(
            (module, imported)
            for module in sorted(graph.modules)
            for imported in sorted(graph.find_modules_directly_imported_by(module))
        )
        knots = [knot for knot in nx.strongly_connected_components(imports) if len(knot) > 1]
        circles = [nx.find_cycle(imports.subgraph(knot)) for knot in knots]
        return ContractCheck(kept=not circles, metadata={"circles": circles})

    def render_broken_contract(self, check):
        for circle in check.metadata["circles"]:
            output.print_error(" -> ".join([circle[0][0], *(imported for _, imported in circle)]))
