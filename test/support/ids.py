"""Ids that tempt a reader to take them for something else."""

from hypothesis import strategies as st

from netloc_ros.io.text import clean_id

AWKWARD_IDS = (
    "0837",
    "837",
    "0E15",
    "022E",
    "010",
    "1.0",
    "1e3",
    "0x1F",
    "n",
    "true",
    "null",
    "NaN",
)


def _is_legal(text):
    try:
        return clean_id(text) == text
    except ValueError:
        return False


ids = st.one_of(
    st.sampled_from([*AWKWARD_IDS, "=1+1", "'=1", "-5", "#1", "a,b", 'say "a"', "~", "<<", "a;b"]),
    st.text(min_size=1, max_size=12).filter(_is_legal),
)
