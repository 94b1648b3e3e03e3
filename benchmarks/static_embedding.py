"""The cost that `embed` reaches on files of points: the sum over pairs of squared distance errors.

python benchmarks/static_embedding.py POINTS.csv...
"""

import argparse
import time
from pathlib import Path

from networks import print_header, print_row
from scipy.spatial.distance import cdist

from netloc_ros.io.matrix import read_matrix
from netloc_ros.network.embedding import embed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    print_header(["file", "points", "k", "cost", "CPU s"])
    for path in parser.parse_args().files:
        points = read_matrix(path)[1]
        for k in (2, 3):
            began = time.process_time()
            cost = embed(cdist(points, points), k).cost
            print_row(
                path.name, len(points), k, f"{cost:.6g}", f"{time.process_time() - began:.1f}"
            )


if __name__ == "__main__":
    main()
