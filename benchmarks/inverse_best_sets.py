"""How small a 90 % set can be: the posterior by enumeration, told how the leaks are drawn.

    python benchmarks/inverse_best_sets.py NETWORK [--roughness 0.1] [--trials 2500]

The trials are those of `bundled:inverse-modena-rough`: a sensor at every tenth junction, 0.02 m of
noise, 2 % of demand noise, and a leak of 3 to 6 L/s. Every node is simulated at every size, each
with its own covariance from the roughness, and the mean effect of that error is allowed for.
Nothing of the inverse's search or posterior is used.
"""

import argparse
from dataclasses import replace

import numpy as np
from scipy import special, stats

from leakopt.estimation.model_error.covariance import error_slopes
from leakopt.estimation.settings import ModelError
from leakopt.hydraulics import Conditions, Simulator, response_matrix
from leakopt.network import load_network

NOISE, DEMAND_NOISE = 0.02, 0.02
SMALLEST, LARGEST = 0.003, 0.006  # m3/s
SIZES = SMALLEST + (LARGEST - SMALLEST) * (np.arange(8) + 0.5) / 8
LEAK_FREE = 2000  # draws, for the mean effect of the roughness error
SAMPLE = 200


def leaking(simulator: Simulator, conditions: Conditions, node: str, flow: float) -> Conditions:
    pressure = simulator.snapshot(conditions).pressures([node])[0]
    return replace(conditions, emitters={node: flow / pressure**0.5})


def wrong_model(simulator: Simulator, roughness: float, rng: np.random.Generator) -> Conditions:
    network, variance = simulator.network, np.log1p(roughness**2)
    factors = rng.lognormal(-variance / 2, variance**0.5, len(network.pipes))
    return Conditions(
        roughness_factors=dict(zip(network.pipes, factors, strict=True)),
        demand_factors=1 + DEMAND_NOISE * rng.standard_normal(len(network.junctions)),
    )


def posteriors(
    simulator: Simulator, sensors: list[str], roughness: float, readings: np.ndarray
) -> np.ndarray:
    """Trials by junctions."""
    by_demand = response_matrix(simulator, Conditions(), sensors, by={"demand"}).by["demand"]
    noise = DEMAND_NOISE**2 * by_demand @ by_demand.T + NOISE**2 * np.eye(len(sensors))

    def log_likelihood(node: str, flow: float) -> np.ndarray:
        conditions = leaking(simulator, Conditions(), node, flow)
        slopes = error_slopes(simulator, conditions, sensors, ModelError(roughness=roughness))
        mean = simulator.snapshot(conditions).pressures(sensors)
        return stats.multivariate_normal.logpdf(readings, mean, noise + slopes @ slopes.T)

    evidence = [
        special.logsumexp([log_likelihood(node, flow) for flow in SIZES], axis=0)
        for node in simulator.network.junctions
    ]
    return special.softmax(evidence, axis=0).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network")
    parser.add_argument("--roughness", type=float, default=0.1)
    parser.add_argument("--trials", type=int, default=2500)
    options, rng = parser.parse_args(), np.random.default_rng(0)
    with Simulator(load_network(options.network)) as simulator:
        junctions = list(simulator.network.junctions)
        sensors = junctions[4::10]

        def read(node: str | None) -> np.ndarray:
            conditions = wrong_model(simulator, options.roughness, rng)
            if node:
                conditions = leaking(simulator, conditions, node, rng.uniform(SMALLEST, LARGEST))
            return simulator.snapshot(conditions).pressures(sensors)

        nominal = simulator.snapshot(Conditions()).pressures(sensors)
        bias = np.mean([read(None) for _ in range(LEAK_FREE)], axis=0) - nominal
        true = rng.integers(len(junctions), size=options.trials)
        readings = np.array([read(junctions[node]) for node in true])
        readings += NOISE * rng.standard_normal(readings.shape)
        chances = posteriors(simulator, sensors, options.roughness, readings - bias)

    sizes = 1 + np.sum(np.cumsum(-np.sort(-chances), axis=1) < 0.9, axis=1)
    held = np.sum(chances > chances[np.arange(len(true)), true, None], axis=1) < sizes
    samples = rng.integers(len(true), size=(2000, SAMPLE))
    low, high = np.percentile(np.median(sizes[samples], axis=1), [5, 95])
    least, most = np.percentile(held[samples].mean(axis=1), [5, 95])
    print(f"coverage {held.mean():.1%}; in {SAMPLE} trials, {least:.1%} to {most:.1%}")
    print(f"median set {np.median(sizes):g}; in {SAMPLE} trials, {low:g} to {high:g}")


if __name__ == "__main__":
    main()
