"""Ids made from a message's fields and its topic's name, as in `A{anchor_id:04X}`."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from netloc_ros.io.sources.fields import FieldPath, Index, PathError, parse_path
from netloc_ros.io.text import quoted

_PLACEHOLDER = re.compile(r"\{([^{}:]*)(?::([^{}]*))?\}")
_NUMBER_FORMAT = re.compile(r"(0\d\d?)?[dxX]")

_Part = Callable[[Any, Index], str]


@dataclass(frozen=True)
class Fixed:
    """An id that is not in the message."""

    fixed: str


def parse_template(text: str) -> list[str | tuple[str, str]]:
    """Plain text, and the (path, format) of each placeholder. A bare word is one path."""
    pieces = _PLACEHOLDER.split(text if "{" in text else f"{{{text}}}")
    if re.search("[{}]", "".join(pieces[::3])):
        raise PathError(f"{quoted(text)} has a brace without its partner")
    parts: list[str | tuple[str, str]] = [pieces[0]]
    for path, style, after in zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True):
        parse_path(path)
        if style and "|" not in style and not _NUMBER_FORMAT.fullmatch(style):
            raise PathError(f"unknown format {quoted(style)}; expected one like 04X, 02d or N|A|T")
        parts += [(path, style or ""), after]
    return [part for part in parts if part]


def id_reader(
    template: str | Fixed, captured: Mapping[str, str], bind: Callable[[str], FieldPath]
) -> _Part:
    """A function of a message and an index. Names `captured` from the topic come before fields."""
    parts: list[_Part] = []
    for part in [template.fixed] if isinstance(template, Fixed) else parse_template(template):
        if isinstance(part, str):
            parts.append(_constant(part))
        elif part[0] not in captured:
            parts.append(_formatted(bind(part[0]), part[1]))
        elif part[1]:
            raise PathError(f"{part[0]} is text from the topic's name, and takes no format")
        else:
            parts.append(_constant(captured[part[0]]))
    if len(parts) == 1:
        return parts[0]
    return lambda message, index: "".join([part(message, index) for part in parts])


def _constant(text: str) -> _Part:
    return lambda message, index: text


def _formatted(path: FieldPath, style: str) -> _Part:
    if path.kind == "string":
        if style:
            raise PathError(f"{path.text} is text, and takes no format")
        return path.value
    names = dict(enumerate(style.split("|"))) if "|" in style else None
    # Drivers keep 16-bit addresses in an int16, where those from 0x8000 up turn negative.
    wraps = style[-1:] in ("x", "X") and path.kind.startswith("int")
    modulus = 1 << int(path.kind[3:]) if wraps else 0

    def read(message: Any, index: Index) -> str:
        value = path.value(message, index)
        if isinstance(value, float) and not value.is_integer():
            raise ValueError("an id is not a whole number")
        number = int(value) % modulus if modulus else int(value)
        return format(number, style) if names is None else names.get(number, f"{number}_")

    return read
