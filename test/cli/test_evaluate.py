import json

import pytest

from netloc_ros.cli.main import main


@pytest.fixture
def evaluate(tmp_path, capsys):
    def run(estimates, truth, *flags):
        (tmp_path / "out.csv").write_text(estimates)
        (tmp_path / "truth.csv").write_text(truth)
        code = main(["evaluate", str(tmp_path / "out.csv"), str(tmp_path / "truth.csv"), *flags])
        printed = capsys.readouterr()
        return printed.err if code else json.loads(printed.out)

    return run


def test_a_static_network(evaluate):
    estimates = "id,x,y,z,cov_xx,cov_yy,status\na,3,4,0,9,9,ok\nb,1,0,0,0.01,0.01,ok\n"
    estimates += "c,,,,,,underdetermined\n"
    figures = evaluate(estimates, "id,x,y,z\na,0,0,0\nb,0,0,2\nc,1,1,1\n")
    assert figures["rmse"] == pytest.approx(13**0.5, abs=1e-3)
    assert figures["rmse_3d"] == pytest.approx(15**0.5, abs=1e-3)
    assert (figures["max"], figures["coverage"], figures["inside95"]) == (5, 0.6667, 0.5)


def test_a_track_is_compared_at_its_own_times(evaluate):
    figures = evaluate("t,id,x,y\n1,a,1,0.5\n9,a,77,0\n", "t,id,x,y\n2,a,2,0\n0,a,0,0\n")
    assert (figures["rows"], figures["rmse"]) == (1, 0.5)


def test_alignment_removes_a_turn_a_mirror_and_a_shift_but_no_scale(evaluate):
    truth = "id,x,y\na,0,0\nb,4,0\nc,0,3\n"
    assert evaluate("id,x,y\na,10,10\nb,10,14\nc,13,10\n", truth)["rmse"] > 10
    assert evaluate("id,x,y\na,10,10\nb,10,14\nc,13,10\n", truth, "--align")["rmse"] < 1e-9
    assert evaluate("id,x,y\na,0,0\nb,8,0\nc,0,6\n", truth, "--align")["rmse"] > 2


def test_files_with_nothing_in_common_are_refused(evaluate):
    assert "no row with a position matches" in evaluate("id,x\na,1\n", "id,x\nb,1\n")
