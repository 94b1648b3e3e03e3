import re

from hypothesis import given
from hypothesis import strategies as st
from support.ids import AWKWARD_IDS

from netloc_ros.io.topic_names import topic_token


@given(st.sets(st.text("id_0a-2ü", min_size=1, max_size=6) | st.text(min_size=1, max_size=128)))
def test_every_id_gets_a_legal_token_of_its_own(nodes):
    nodes |= {*AWKWARD_IDS, "id_0837", "a-b", "a_b", "a_2db", "id_a_2db"}
    tokens = set(map(topic_token, nodes))
    assert len(tokens) == len(nodes)
    assert all(re.fullmatch(r"[A-Za-z]\w{0,140}", token, re.A) for token in tokens)


def test_the_documented_names():
    assert list(map(topic_token, ["tag_1", "0837", "a-b"])) == ["tag_1", "id_0837", "id_a_2db"]
