"""The joint method from observations to leaks, their groups and each node's probability."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from leakopt.estimation import posterior
from leakopt.estimation.forward.change import Change
from leakopt.estimation.linear import Linear, without
from leakopt.estimation.linearisation import Linearisation
from leakopt.estimation.model_error.budget import ErrorBudget
from leakopt.estimation.model_error.parameters import offsets
from leakopt.estimation.noise import NoiseLevel
from leakopt.estimation.observations import Observations
from leakopt.estimation.programs.authority import permitted, permitted_places
from leakopt.tasks.leak_inverse.inputs import Inversion
from leakopt.tasks.leak_inverse.joint.gauss_newton import GaussNewton
from leakopt.tasks.leak_inverse.joint.survey import Survey, reviewed, survey

_RIVALS = (10, 120)  # simulated for each leak, so that its group does not rest on a linearisation
_RIVAL_BUDGET = 150_000  # nodes solved for them, over all rows
_LOCATED = 0.25  # a leak has a likeliest node if that has this probability
_THINNING = 10
_LARGE_LEAK = 0.05  # of the peak demand


@dataclass(frozen=True)
class Estimate:
    search: GaussNewton
    linearised: Linearisation  # at the answer
    noise_level: NoiseLevel
    linear: Linear  # exact for each leak moved to its rivals
    places: np.ndarray  # leaks by nodes: where each leak of the answer may be
    probabilities: np.ndarray  # per node, of a new leak there
    budget: ErrorBudget  # the errors that were estimated
    companions: list[list[tuple[int, ...]]]  # per leak: samples of the other leaks' nodes

    @cached_property
    def fitted(self) -> np.ndarray:
        """The record's rows by sensors."""
        return self.search.forward.fitted_rows(self.linearised.fit)

    @property
    def errors(self) -> np.ndarray:
        """Measured less fitted, likewise; NaN where nothing was fitted."""
        return self.search.forward.record.values - self.fitted

    @property
    def sensor_offsets(self) -> np.ndarray:
        """What each sensor reads above the fitted network: its offset, or a baseline's error."""
        forward, fit = self.search.forward, self.linearised.fit
        own = offsets(forward.setup.simulator, forward.sensors, fit.parameters, self.fitted)
        if isinstance(forward, Change):
            return own + forward.offsets(fit.coefficients, fit.parameters)
        return own

    @property
    def noise_scale(self) -> float:
        """The noise, as a multiple of the stated or nominal one."""
        return self.budget.noise_scale * float(np.sqrt(self.noise_level.variance))

    @property
    def large_leak(self) -> float:
        """A flow: a node is unseen if not even this would show there."""
        largest = float(np.abs(self.linearised.fit.flows).max())
        return max(_LARGE_LEAK * self.search.forward.peak_demand, largest)

    def pipe_probabilities(self) -> dict[str, float]:
        """Of a new leak along each pipe. They add up to what the nodes' do."""
        pipes, fit, level = self._pipes, self.linearised.fit, self.noise_level
        total = np.zeros(len(pipes.ids))
        if not fit.support:
            total += self.probabilities.sum() * posterior.pipe_chances(
                self.linear, (), pipes, level
            )
        for leak, samples in zip(fit.support, self.companions, strict=True):
            if fit.coefficients[leak] > 0:
                counts = Counter(samples[::_THINNING])
                for others, count in counts.items():
                    chances = posterior.pipe_chances(self.linear, others, pipes, level)
                    total += count / counts.total() * chances
        return dict(zip(pipes.ids, np.minimum(total, 1).tolist(), strict=True))

    def pipes_in_place_of_two(self) -> dict[tuple[int, int], str]:
        """For each pair of new leaks that one leak along a pipe explains as well, that pipe."""
        linear, fit, found = self.linear, self.linearised.fit, {}
        needed = self.search.needed_fall(self.linearised, self.noise_level)
        enough = linear.misfit(linear.sized(fit.support)) + needed
        for pair in combinations(np.flatnonzero(fit.coefficients > 0).tolist(), 2):
            others = [leak for leak in fit.support if leak not in pair]
            chances = posterior.pipe_chances(linear, others, self._pipes, self.noise_level)
            if chances.any():
                ends = [end for end in self._pipes.ends[:, chances.argmax()].tolist() if end >= 0]
                if linear.misfit(linear.sized(list(dict.fromkeys(others + ends)))) < enough:
                    found[pair] = self._pipes.ids[chances.argmax()]
        return found

    @cached_property
    def _pipes(self) -> posterior.PipeEnds:
        setup = self.search.forward.setup
        return posterior.PipeEnds.of(setup.network, setup.nodes, self.linear.largest > 0)

    def detectable(self, noise_level: NoiseLevel) -> np.ndarray:
        """Per node, the smallest coefficient that would stand out from such noise."""
        strength = np.linalg.norm(self.linearised.linear.response, axis=0)
        needed = np.sqrt(self.search.needed_fall(self.linearised, noise_level))
        return np.divide(needed, strength, out=np.full_like(strength, np.inf), where=strength > 0)


def estimate(inversion: Inversion, observations: Observations) -> Estimate:
    first = survey(inversion, observations)
    search, linearised = _search(inversion, first)
    errors = reviewed(inversion, first, linearised.fit, search.noise_level(linearised))
    if errors.forward is not first.forward:
        search, linearised = _search(inversion, errors)
    fit = linearised.fit
    snapshots = len(fit.fitted) * max(len(fit.support), 1) * (2 if observations.baseline else 1)
    affordable = _RIVAL_BUDGET / (len(inversion.network.nodes) * snapshots)
    linearised, linear = search.polished(linearised, int(np.clip(affordable, *_RIVALS)))
    noise_level, fit = search.noise_level(linearised), linearised.fit
    linear, may_move = permitted(inversion.job, inversion.nodes, linear, fit.coefficients)
    if fit.support:
        rng = np.random.default_rng(inversion.settings.seed)
        places, companions = posterior.leak_places(linear, fit.support, noise_level, rng)
        places = permitted_places(places, may_move, fit.support)
        modes = _likeliest(linear, fit.support, places)
        if len(set(modes)) == len(modes) > 1 and not inversion.job.own_model:
            # With several leaks, the best fit can be a fluke of where the others are.
            moved = search.moved_to(linearised, linear.sized(modes), noise_level.variance)
            if moved is not linearised:
                order = np.argsort(modes).tolist()
                linearised, fit = moved, moved.fit
                places, companions = places[order], [companions[leak] for leak in order]
        probabilities = np.minimum(places[fit.coefficients[fit.support] > 0].sum(axis=0), 1)
    else:
        places, companions = np.zeros((0, len(inversion.nodes))), []
        probabilities = posterior.hidden_leak(linear, noise_level)
    return Estimate(
        search, linearised, noise_level, linear, places, probabilities, errors.budget, companions
    )


def _likeliest(linear: Linear, support: list[int], places: np.ndarray) -> list[int]:
    """Each leak's likeliest node. One that has none to speak of goes where it then fits best."""
    located = places.max(axis=1) >= _LOCATED
    nodes: list[int] = np.where(located, places.argmax(axis=1), support).tolist()
    if nodes != support and len(set(nodes)) == len(nodes):
        for leak in np.flatnonzero(~located):
            ranked = linear.scan(without(nodes, nodes[leak])).ranked()
            nodes[leak] = int(ranked[0]) if len(ranked) else nodes[leak]
    return nodes


def _search(inversion: Inversion, errors: Survey) -> tuple[GaussNewton, Linearisation]:
    inversion.progress("Placing leaks", 0, 1)
    contradicted = bool(errors.budget.deviations) or errors.budget.noise_scale > 1
    search = GaussNewton(inversion, errors.forward, contradicted)
    earlier = errors.fit if errors.fit and not (errors.fit.support or errors.starts) else None
    if errors.starts and errors.starts[0].support:
        earlier = errors.starts[0]
    linearised = search.best(search.without_leaks(earlier), len(errors.budget.leaks), errors.starts)
    if errors.fit and errors.forward.pools.pooled and errors.fit.support != linearised.fit.support:
        linearised = search.repooled(linearised)
    inversion.progress("Placing leaks", 1, 1)
    return search, linearised
