"""Node ids as parts of ROS topic names."""

import hashlib
import re

_PREFIX = "id_"
_LONGEST = 128  # a whole topic name has at most 255 characters


def topic_token(node: str) -> str:
    """A legal token that no other id gets: `tag` stays, `0837` is `id_0837`, `a-b` is `id_a_2db`.

    It depends on the id alone, so a topic's name never changes with the order in which nodes join.
    """
    if re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", node) and not node.startswith(_PREFIX):
        return node
    text = node.encode(errors="surrogatepass")
    escaped = re.sub(rb"[^A-Za-z0-9]", lambda found: b"_%02x" % found[0][0], text).decode()
    if len(escaped) > _LONGEST:
        escaped = f"_x{hashlib.sha256(text).hexdigest()[:32]}"
    return _PREFIX + escaped
