"""The markup with which a stranger can fill a message."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal

from harness.signing import EXCLUSIVE, INCLUSIVE_1_1

Markup = Callable[[int], str]
"""Gives markup of at most that many characters."""


@dataclass(frozen=True)
class Shape:
    """`place` is where the markup goes, and `transform` is that of the copied signature."""

    name: str
    markup: Markup
    place: Literal["content", "extensions", "signed_info", "start_tag", "signature_tag"] = "content"
    transform: str = INCLUSIVE_1_1
    encoding: str = "utf-8"


def _repeated(piece: str, start: str = "", end: str = "") -> Markup:
    def markup(room: int) -> str:
        count = (room - len(start) - len(end)) // len(piece)
        return start + piece * count + end if count > 0 else ""

    return markup


def _numbered(template: str) -> Markup:
    @cache
    def pieces() -> str:
        count = (1 << 20) // len(template.format(0))
        return "".join(template.format(number) for number in range(count))

    return lambda room: pieces()[: room - room % len(template.format(0))]


def _attributes(name: str, count: int, value: str = "") -> str:
    return "".join(f' {name}{number:x}="{value}"' for number in range(count))


def _in_scope(count: int, prefix: str = "p", piece: str = "<a/>") -> Markup:
    return _repeated(piece, f"<a{_attributes(f'xmlns:{prefix}', count, 'u:1')}>", "</a>")


def _xml_base(room: int) -> str:
    segments = max(0, room - 30) // 5
    return f' xml:base="http://a/{"a/" * segments}{"../" * segments}x"' if segments else ""


_DEEP = ("<a>" * 55, "</a>" * 55)
_LONG_URI = "u:" + "x" * 900
_TWO_LONG_URIS = f'<a xmlns:p="{_LONG_URI}p" xmlns:q="{_LONG_URI}q">'

SHAPES = [
    Shape("plain text", _repeated("x")),
    Shape("xml:base on the signed element", _xml_base, "start_tag"),
    Shape("xml:base on Signature", _xml_base, "signature_tag"),
    Shape("elements in SignedInfo", _repeated("<a/>"), "signed_info"),
    Shape("comments in SignedInfo", _repeated("<!---->"), "signed_info"),
    Shape("tiny elements", _repeated("<a/>")),
    Shape("tiny elements between text", _repeated("<a>x</a>x")),
    Shape("tiny elements in Extensions", _repeated("<a>x</a>x", "<a>", "</a>"), "extensions"),
    Shape("distinct names", _numbered("<a{:05x}/>")),
    Shape("deep elements", _repeated("<a>x</a>x", *_DEEP), transform=EXCLUSIVE),
    Shape("deep attributes", _repeated(f"<a{_attributes('b', 8)}/>", *_DEEP), transform=EXCLUSIVE),
    Shape("8 attributes each", _repeated(f"<a{_attributes('b', 8, 'x')}/>")),
    Shape("250 attributes each", _repeated(f"<a{_attributes('b', 250)}/>")),
    Shape("long attribute names", _repeated(f"<a{_attributes('b' * 100, 16)}/>")),
    Shape(
        "attributes in long namespaces",
        _repeated(f"<a{_attributes('p:b', 4)}{_attributes('q:b', 4)}/>", _TWO_LONG_URIS, "</a>"),
    ),
    Shape("IDs", _numbered('<a ID="a{:05x}"/>')),
    Shape("xml:id", _numbered('<a xml:id="a{:05x}"/>')),
    Shape("8 namespaces in scope", _in_scope(8)),
    Shape("60 namespaces in scope", _in_scope(60, "p" * 7)),
    Shape("240 namespaces in scope", _in_scope(240, piece="<pef:a/>"), transform=EXCLUSIVE),
    Shape("long prefixes", _in_scope(8, "p" * 100)),
    Shape("a declaration on each element", _repeated('<a xmlns="u:1"/>')),
    Shape("long declarations", _repeated(f'<a xmlns="{_LONG_URI}"/>')),
    Shape("relative namespaces", _repeated('<a xmlns="a"/>')),
    Shape("a repeated namespace", _repeated("<p:a/>", _TWO_LONG_URIS, "</a>"), transform=EXCLUSIVE),
    Shape("comments", _repeated("<!---->x")),
    Shape("processing instructions", _repeated("<?xmla?>x")),
    Shape("CDATA sections", _repeated("<![CDATA[x]]>x")),
    Shape("entity references", _repeated("&lt;")),
    Shape("character references", _repeated("&#9;x")),
    Shape("references in an attribute", _repeated("&amp;", '<a b="', '"/>')),
    Shape("quotes to escape", _repeated('"', "<a b='", "'/>")),
    Shape("brackets to escape", _repeated(">")),
    Shape("carriage returns", _repeated("\r")),
    Shape("undefined entities", _repeated("&a;")),
    Shape("undeclared prefixes", _repeated("<z:a/>")),
    Shape("misplaced ends of CDATA", _repeated("]]>")),
    Shape("UTF-16", _repeated("<a>x</a>x"), encoding="utf-16"),
    Shape("windows-1252", _repeated("\N{EURO SIGN}"), encoding="windows-1252"),
]
