import pytest

from netloc_ros.errors import InputError
from netloc_ros.io.matrix import read_matrix


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "points.csv"
    path.write_bytes(text.encode(encoding))
    ids, values = read_matrix(path)
    return ids, values.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2\n3,-4\n",
        "1,5;2\r\n\r\n3;-4;\r\n",
        "Survey of 2024\nx\ty\n1.5\t2\n3\t-4",
        "# made by hand\n 1.5   2\n 3  -4\n",
        '"1,5","2"\n"3","-4"\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_people_save_them(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == (["1", "2"], [[1.5, 2], [3, -4]])


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("id,x,y\n07,0,1\n8,1,0", ["07", "8"]),
        (",07,8\n07,0,1\n8,1,0", ["07", "8"]),
        ("a,0,1\nb,1,0", ["a", "b"]),
    ],
)
def test_a_column_of_ids(tmp_path, text, ids):
    assert read(tmp_path, text) == (ids, [[0, 1], [1, 0]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y\n", "no rows of numbers"),
        ("1,2\n3\n5,6", "line 2: 1 cells"),
        ("1,2\n3,nan", "line 2: 'nan' is not a finite number"),
        ("x,y\n,2\n3,4", "line 2: '' is not"),
        ("#N/A,2\n3,4", "line 1: '#N/A'"),
        ("1,2\noops,4", "line 2: 'oops'"),
        ('"1,234",2\n3,4', "line 1: '1,234' could have"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
