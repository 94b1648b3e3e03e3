import numpy as np
import pytest

from netloc_ros.cli.main import main
from netloc_ros.io import tables
from netloc_ros.io.site_file import load_site
from netloc_ros.simulation import load_scenario
from netloc_ros.simulation.scenario_file import bundled_scenarios


def simulate(scenario, folder, *flags):
    return main(["simulate", str(scenario), "-o", str(folder), "--duration", "3", *flags])


@pytest.mark.parametrize("name", bundled_scenarios())
def test_every_bundled_scenario_writes_files_that_read_back(name, tmp_path):
    assert simulate(name, tmp_path) == 0
    scenario = load_scenario(name)
    ranges = tables.read_ranges(tmp_path / "ranges.csv")
    assert load_site(tmp_path / "site.yaml") == scenario.site()
    assert set(ranges.ids) >= scenario.tags().keys()
    assert 2 < ranges.t.max() <= 3
    assert set(tables.read_positions(tmp_path / "truth.csv").ids) == scenario.bodies().keys()


def test_the_seed_decides_the_ranges(tmp_path):
    def ranges(seed):
        simulate("drone", tmp_path, "--seed", seed)
        return tables.read_ranges(tmp_path / "ranges.csv").range[:50]

    assert np.array_equal(ranges("1"), ranges("1"))
    assert not np.array_equal(ranges("1"), ranges("2"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("nodes: {a: {}}\nradio: {sigam: 1}", "line 2: radio: unknown key 'sigam'"),
        ("nodes: {a: {speed: fast}}", "nodes.a.speed: expected a number"),
        ("nodes: {a: {path: [[0]]}}\nradio: {dropouts: 2}", "dropouts must be between 0 and 1"),
        ("nodes: {a: {}}", "node a needs a path"),
        ("nodes: {a: {pose_topic: /a}}", "only simulator_node reads"),
        ("anchors: {a: [0, 0]}\nnodes: {a: {}}", "the id a is used 2 times"),
        ("", "at least one entry under nodes"),
    ],
)
def test_a_bad_scenario_is_one_line_with_the_cause(text, cause, tmp_path, capsys):
    (tmp_path / "bad.yaml").write_text(text)
    assert simulate(tmp_path / "bad.yaml", tmp_path / "out") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()


def test_a_scenario_too_large_for_memory_is_refused(tmp_path, capsys):
    assert simulate("warehouse", tmp_path, "--duration", "1e9") == 2
    assert "shorten the duration" in capsys.readouterr().err


def test_the_scenario_is_never_overwritten(tmp_path, capsys):
    scenario = tmp_path / "site.yaml"
    scenario.write_text(text := "nodes: {a: {path: [[0]]}}")
    assert simulate(scenario, tmp_path) == 2
    assert "would overwrite the input" in capsys.readouterr().err
    assert scenario.read_text() == text
