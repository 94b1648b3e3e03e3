"""Accuracy from no guess, against published figures and against LM started at the truth.

python benchmarks/static_accuracy.py FOLDER...
"""

import argparse
import time
from pathlib import Path

import numpy as np
from networks import Case, by_case, print_header, print_row

from netloc_ros.network.solve import solve

# RMSD of SFSDP with refinement (Yamashita, Kojima, Kim and Waki 2011), by the name of the case.
PUBLISHED = {
    "1k-corners-exact": 2.5e-5,
    "1k-corners": 1.0e-2,
    "1k": 7.1e-3,
    "3k": 4.4e-3,
    "3k-corners": 1.1e-2,
    "3k-3d": 1.6e-2,
    "20k": 1.5e-3,
}
EXACT, RATIO = 1e-6, 1.15


def report(name: str, folders: list[Path]) -> None:
    scores, ratios, seconds = [], [], []
    for folder in folders:
        case = Case.read(folder)
        began = time.process_time()
        estimates = solve(case.ranges, case.site).estimates
        seconds.append(time.process_time() - began)
        scores.append(case.score(estimates))
        best = case.rmsd(case.from_truth[0])
        ratios.append(scores[-1].rmsd / best if best > EXACT else np.nan)
    passed = [
        ratio <= RATIO or score.rmsd <= EXACT for ratio, score in zip(ratios, scores, strict=True)
    ]
    published = PUBLISHED.get(name)
    beaten = sum(score.rmsd_all < (published or 0) for score in scores)
    print_row(
        name,
        len(folders),
        f"{np.median([score.rmsd for score in scores]):.2g}",
        f"{published:.2g} ({beaten})" if published else "",
        "exact"
        if np.isnan(ratios).all()
        else f"{np.nanmedian(ratios):.2f} / {np.nanmax(ratios):.2f}",
        sum(passed),
        f"{np.mean([score.ok for score in scores]):.2%}",
        f"{np.mean([score.inside95 for score in scores]):.1%}",
        sum(score.wrong for score in scores),
        f"{np.median(seconds):.2f}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    print_header(
        [
            "case",
            "seeds",
            "median RMSD",
            "published (seeds that beat it)",
            "ratio to truth start, median / worst",
            f"seeds within {RATIO} or {EXACT:g}",
            "ok",
            "inside 95%",
            "ok but 7 sigma off",
            "CPU s",
        ]
    )
    for name, folders in by_case(parser.parse_args().folders).items():
        report(name, folders)


if __name__ == "__main__":
    main()
