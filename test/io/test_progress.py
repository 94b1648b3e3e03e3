import io

from netloc_ros.io.progress import ProgressBar


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(stream, delay):
    with ProgressBar(stream, delay) as progress:
        progress("refining", 0.5)
        progress("checking", 0.0)
    return stream.getvalue()


def test_a_terminal_sees_each_stage_and_is_left_clean():
    *lines, wipe, end = shown(Terminal(), delay=0).split("\r")
    assert lines[1:] == [f"[{'#' * 12}{'.' * 12}] refining", f"[{'.' * 24}] checking"]
    assert (wipe, end) == (" " * len(lines[-1]), "")


def test_short_work_and_pipes_see_nothing():
    assert shown(Terminal(), delay=3600) == shown(io.StringIO(), delay=0) == ""
