"""Whether sensors placed for a wrong model locate leaks better when the model is wrong.

    python benchmarks/sensor_model_error.py networks/modena.inp

Each layout meets the same leaks on networks with roughness error: first under the linearised
`locator: inverse`, then in trials of the leak inverse itself.
"""

import argparse

import leakopt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network")
    parser.add_argument("--sensors", type=int, default=10)
    parser.add_argument("--roughness", type=float, default=0.1)
    parser.add_argument("--trials", type=int, default=150)
    parser.add_argument("--only", nargs="+", help="the layouts to try")
    arguments = parser.parse_args()
    common = {"network": arguments.network, "noise": {"pressure": "0.02 m", "demand": 0.02}}
    wrong = {"model_error": {"roughness": arguments.roughness}}
    placement = {"task": "sensor_placement", **common}
    search = {"sensors": arguments.sensors, "test_leaks": 0, "effort": 0.1}
    sampled = {"search_leaks": 2500, "shortlist": 2 * arguments.sensors}
    designs = {
        "p_median": {"method": "p_median", "noise": {}},
        "correlation": {"locator": "correlation", **sampled},
        "inverse": {"locator": "inverse", **sampled},
        "inverse_model_error": {"locator": "inverse", **sampled, **wrong},
    }
    for name in arguments.only or designs:
        nodes = leakopt.run(placement | search | designs[name]).summary["nodes"]
        scoring = {"layout": nodes, "locator": "inverse", "test_leaks": 2500}
        scores = leakopt.run(placement | wrong | scoring).summary
        print(
            f"{name}: {' '.join(nodes)}\n  ATD {scores['atd']:.2f} "
            f"+- {scores['atd_standard_error']:.2f} links, {scores['atd_m']:.0f} m",
            flush=True,
        )
        if not arguments.trials:
            continue
        trials = {"count": arguments.trials, "random_leaks": 1, "flow": ["3 L/s", "6 L/s"]}
        inverse = {"task": "leak_inverse", "leak_count": 1, "trials": trials | {"sensors": nodes}}
        leaks = leakopt.run(common | wrong | inverse).trial_leaks
        print(
            f"  leak inverse: {leaks.distance_m.mean():.0f} +- {leaks.distance_m.sem():.0f} m, "
            f"median 90 % set {leaks.set_size.median():.0f}, coverage {leaks.in_set.mean():.0%}",
            flush=True,
        )


if __name__ == "__main__":
    main()
