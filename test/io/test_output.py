import json
import os

import numpy as np
import pytest

from netloc_ros.errors import InputError
from netloc_ros.io.output import open_output, refuse_overwrite, write_report


def write_then_stop(path):
    with open_output(path) as file:
        file.write("half")
        raise KeyboardInterrupt


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_then_stop(tmp_path / "out.csv")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"out.csv": "old"}


def test_the_new_file_appears_whole_and_keeps_the_old_one_s_mode_and_links(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.write_text("old")
    real.chmod(0o600)
    link.symlink_to(real)
    with open_output(link) as file:
        file.write("new")
        file.flush()
        assert real.read_text() == "old"
    assert (real.read_text(), real.stat().st_mode & 0o777, link.is_symlink()) == (
        "new",
        0o600,
        True,
    )


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    with open_output(tmp_path / "pipe") as file:
        file.write("rows")
    assert os.read(reader, 10) == b"rows"
    os.close(reader)


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [
        (["in.csv"], "would overwrite the input"),
        (["bag/../in.csv"], "would overwrite the input"),
        (["soft"], "would overwrite the input"),
        (["hard"], "would overwrite the input"),
        (["bag/run_0.db3"], "would overwrite part of the input"),
        (["out.csv", "out.csv"], "named for two outputs"),
        (["gone/out.csv"], "there is no folder"),
        (["."], "is a folder"),
    ],
)
def test_outputs_that_would_do_harm_are_refused_before_the_work(tmp_path, outputs, cause):
    (tmp_path / "bag").mkdir()
    for name in ("in.csv", "bag/run_0.db3"):
        (tmp_path / name).touch()
    (tmp_path / "soft").symlink_to(tmp_path / "in.csv")
    os.link(tmp_path / "in.csv", tmp_path / "hard")
    inputs = [tmp_path / "in.csv", tmp_path / "bag"]
    refuse_overwrite([tmp_path / "bag/out.csv", None], inputs)
    with pytest.raises(InputError, match=cause):
        refuse_overwrite([tmp_path / name for name in outputs], inputs)


def test_a_bag_named_by_its_metadata_keeps_its_other_files(tmp_path):
    for name in ("metadata.yaml", "run_0.mcap"):
        (tmp_path / name).touch()
    with pytest.raises(InputError, match="would overwrite part of the input"):
        refuse_overwrite([tmp_path / "run_0.mcap"], [tmp_path / "metadata.yaml"])


def test_a_report_is_strict_json_with_ids_as_text(tmp_path):
    write_report(tmp_path / "r.json", {"offsets": {"0837": np.float64("nan")}, "n": np.arange(2)})
    assert json.loads((tmp_path / "r.json").read_text()) == {"offsets": {"0837": None}, "n": [0, 1]}
