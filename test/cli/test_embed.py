import json

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from netloc_ros.cli.main import main
from netloc_ros.io.matrix import read_matrix


@pytest.mark.parametrize(
    ("text", "flags"),
    [("0,0,0,1\n3,0,0,1\n0,0,4,1\n", []), ("0,3,4\n3,0,5\n4,5,0\n", ["--distances"])],
)
def test_points_or_distances(tmp_path, monkeypatch, text, flags):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text(text)
    assert main(["embed", "in.csv", "-k", "2", "-o", "out.csv", "--report", "r.json", *flags]) == 0
    ids, points = read_matrix(tmp_path / "out.csv")
    assert ids == ["1", "2", "3"]
    np.testing.assert_allclose(pdist(points), [3, 4, 5], atol=1e-6)
    assert json.loads((tmp_path / "r.json").read_text())["cost"] < 1e-12


def test_a_matrix_taken_as_points_draws_a_warning_and_a_plot(tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text("0,3,4\n3,0,5\n4,5,0\n")
    assert main(["embed", "in.csv", "-k", "1", "-o", "out.csv", "--plot", "map.png"]) == 0
    assert "add --distances" in capsys.readouterr().err
    assert (tmp_path / "map.png").stat().st_size > 1000
