"""Compare `reconstruct` with cvxpy at tight tolerances on seeded, simulated problems.

    python benchmarks/solver_agreement.py [--problems 1000] [--cache FILE]

cvxpy needs up to half an hour for 1,000 problems. --cache keeps its answers for the next run.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
from solver_oracle import draw_problem, optimum

from ghzsense.reconstruction import InfeasibleError, reconstruct

TOLERANCE = 1e-6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--problems", type=int, default=1000)
    parser.add_argument("--cache", type=Path)
    options = parser.parse_args()
    known = json.loads(options.cache.read_text()) if options.cache and options.cache.exists() else []

    differences, gaps, handovers, infeasible, wrong_verdicts = [], [], 0, 0, 0
    for seed in range(options.problems):
        problem = draw_problem(seed)
        if seed == len(known):
            known.append(optimum(problem))
            if options.cache:
                options.cache.write_text(json.dumps(known))
        distance, least_g0 = known[seed]
        scale = np.abs(problem["values"]).max()
        expect_infeasible = distance > problem.get("epsilon", np.inf) + 1e-7 * scale
        try:
            result = reconstruct(**problem)
        except InfeasibleError as error:
            infeasible += 1
            wrong_verdicts += not expect_infeasible
            difference = error.smallest_epsilon - distance
        else:
            wrong_verdicts += expect_infeasible
            handovers += result.handover is not None
            gaps.append(result.gap / scale)
            difference = result.residual - distance if least_g0 is None else result.values[0].real - least_g0
        differences.append(abs(difference) / scale)
        if differences[-1] > TOLERANCE:
            print(f"seed {seed}: the objective differs by {difference / scale:.1e}", flush=True)

    print(f"{options.problems} simulated problems, {infeasible} of them infeasible")
    print(f"objective against cvxpy's, over the largest sample: median {np.median(differences):.1e}, ", end="")
    print(f"worst {max(differences):.1e}")
    print(f"duality gap: median {np.median(gaps):.1e}, worst {max(gaps):.1e}")
    print(f"different verdicts on feasibility: {wrong_verdicts}; hand-overs: {handovers}")
    return int(max(differences) > TOLERANCE or wrong_verdicts > 0 or handovers >= options.problems / 100)


if __name__ == "__main__":
    sys.exit(main())
