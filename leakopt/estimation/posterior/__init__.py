"""Where the leaks may be, given the errors: a probability for every node and pipe."""

from leakopt.estimation.posterior.nodes import Places, credible_set, hidden_leak, leak_places
from leakopt.estimation.posterior.pipes import PipeEnds, pipe_chances

__all__ = ["PipeEnds", "Places", "credible_set", "hidden_leak", "leak_places", "pipe_chances"]
