"""The only caller of a Pyomo solver. Importing this package does not import Pyomo."""

from leakopt.solvers.choice import SolverChoice
from leakopt.solvers.model_class import UnsupportedModelError
from leakopt.solvers.outcome import Outcome, Status
from leakopt.solvers.solver import Solver
from leakopt.solvers.warm_start import set_start

__all__ = ["Outcome", "Solver", "SolverChoice", "Status", "UnsupportedModelError", "set_start"]
