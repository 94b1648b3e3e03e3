"""Bags through `netloc track` and `solve`, with nothing but a site file."""

import json

import numpy as np
import pytest
import yaml
from support import mesh_bag
from support.bags import write_bag
from support.recorded_bags import TWINS, by_node, rmse, site_for_bag, track

from netloc_ros.cli.main import main
from netloc_ros.io.tables import read_positions


def test_a_seeded_bag_is_tracked_on_its_header_stamps(tmp_path):
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(mesh_bag.SITE))
    flags = ["--report", str(tmp_path / "report.json"), "--tum", str(tmp_path / "tum")]
    rows = track(mesh_bag.write_mesh_bag(tmp_path), tmp_path / "site.yaml", tmp_path, *flags)
    assert mesh_bag.rmse(rows, mesh_bag.STAMPED) < 0.1
    assert np.loadtxt(tmp_path / "tum" / "n4.tum")[:, :4].tolist() == np.array(rows["n4"]).tolist()
    warnings = json.loads((tmp_path / "report.json").read_text())["warnings"]
    assert any("using the header stamps" in warning for warning in warnings)


def test_solve_takes_ranges_and_anchors_from_a_bag(tmp_path):
    records = []
    for k, (x, y) in enumerate([(0, 0), (6, 0), (6, 8), (0, 8)] * 3):
        values = {"requester_id": 9, "responder_id": k % 4, "distance": np.hypot(x - 1, y - 2)}
        records.append(
            ("/uwb", "UwbRange", 5.0 + k, values | {"responder_location": {"x": x, "y": y}})
        )
    (tmp_path / "site.yaml").write_text("sources: [ntu]")
    words = ["--config", str(tmp_path / "site.yaml"), "-o", str(tmp_path / "out.csv")]
    assert main(["solve", str(write_bag(tmp_path, records, "ros1")), *words]) == 0
    found = read_positions(tmp_path / "out.csv")
    assert found.ids == ("9",)
    assert found.position[0] == pytest.approx([1, 2, 0], abs=1e-3)


@pytest.mark.parametrize("twin", TWINS)
def test_a_real_bag_gives_the_result_of_its_csv_twin(recordings, tmp_path, twin):
    (bag, start), folder = TWINS[twin], recordings / twin
    truth = by_node(folder / "truth.csv")
    from_csv = track(folder / "ranges.csv", folder / "site.yaml", tmp_path)
    from_bag = track(recordings / "bags" / bag, site_for_bag(recordings, twin, tmp_path), tmp_path)
    errors = rmse(from_bag, truth, start), rmse(from_csv, truth)
    print(f"\n{twin}: RMSE {errors[0]:.4f} m from the bag, {errors[1]:.4f} m from CSV")
    assert from_bag.keys() == from_csv.keys()
    assert errors[0] == pytest.approx(errors[1], rel=0.1)


def test_the_isas_bag_runs_on_the_site_file_that_inspect_prints(recordings, tmp_path, capsys):
    bag = recordings / "bags" / "ISAS-Walk1.bag"
    assert main(["inspect", str(bag)]) == 0
    (tmp_path / "site.yaml").write_text(capsys.readouterr().out)
    (rows,) = map(np.array, track(bag, tmp_path / "site.yaml", tmp_path).values())
    # Its truth is in another frame. But it is a walk of 59 s, among anchors 5 m apart.
    assert len(rows) > 0.98 * 590
    steps = np.linalg.norm(np.diff(rows[50:, 1:3], axis=0), axis=1)
    assert np.percentile(steps, 99) < 0.3
    assert np.abs(rows[50:, 1:3] - [2.7, 0]).max() < 4
