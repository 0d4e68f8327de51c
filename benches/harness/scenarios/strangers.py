"""No message from a stranger may cost over three times the CPU of a valid one of its size."""

import base64
import statistics
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

from harness import messages, partners, signing
from harness.gateway import MEMORY_STORE, Gateway
from harness.messages import Login
from harness.plan import Plan
from harness.report import Row, Target
from harness.sender import Answer, Sender, escaped_base64
from harness.shapes import SHAPES, Shape

_SIZES = {"2 KB": 2 << 10, "8 KB": 8 << 10, "64 KB": 64 << 10, "1 MiB": 1 << 20}
_SMALLEST_ENCRYPTED = 8 << 10
_TARGET = Target("within", 3)
_REFUSED_FOR_SHAPE = {"limit_exceeded", "signature_malformed"}
_FINALISTS = 4
# DEFLATE blocks with Huffman tables of their own and no content, which end on a whole byte.
_EMPTY_BLOCKS = bytes.fromhex(
    "04c081000000000090ff6b100007020000000040feaf41001c080000000000f9bf060170200000000000e4ff1a"
)

Send = Callable[[], Answer]


@dataclass(frozen=True)
class _Attack:
    name: str
    send: Send
    cpu_ms: float


def cost(plan: Plan) -> Iterator[Row]:
    with Gateway(MEMORY_STORE) as gateway:
        usual, many_keys, many_certificates = gateway.add_tenants(3)
        _add_keys(gateway, many_keys)
        _add_certificates(gateway, many_certificates)
        for label, size in _SIZES.items():
            with closing(Sender(gateway, usual)) as sender:
                valid = partial(_valid, sender, size)
                for binding in ("POST", "Redirect", "SOAP"):
                    attacks = [_densest(sender, binding, size, shape) for shape in SHAPES]
                    if binding == "POST":
                        attacks += _encodings(sender, size)
                    yield _worst(plan, f"{label} by {binding}", attacks, valid, "valid")
            with closing(Sender(gateway, many_certificates)) as sender:
                attacks = [_densest(sender, "POST", size, shape) for shape in SHAPES[:7]]
                valid = partial(_valid, sender, size)
                yield _worst(plan, f"{label}, 32 certificates", attacks, valid, "valid")
            if size >= _SMALLEST_ENCRYPTED:
                with closing(Sender(gateway, many_keys)) as sender:
                    attacks = _encrypted(sender, size)
                    valid = partial(_valid_encrypted, sender, size)
                    yield _worst(plan, f"{label}, 20 keys", attacks, valid, "valid, encrypted")


def _worst(plan: Plan, work: str, attacks: list[_Attack], valid: Send, valid_name: str) -> Row:
    """The costliest few take turns with the valid message, and their medians are compared."""
    finalists = sorted(attacks, key=lambda attack: attack.cpu_ms)[-_FINALISTS:]
    sends = [valid, *(attack.send for attack in finalists)]
    turns = [[send().cpu_ms for send in sends] for _ in range(plan.repeats)]
    valid_ms, *costs = (statistics.median(column) for column in zip(*turns, strict=True))
    ranking = sorted(zip(costs, (attack.name for attack in finalists), strict=True), reverse=True)
    print(
        work, *(f"{name} {ms / valid_ms:.1f}x" for ms, name in ranking), sep="; ", file=sys.stderr
    )
    worst_ms, name = ranking[0]
    return Row(f"{work}: {name}", worst_ms, "ms", valid_name, valid_ms, _TARGET)


def _valid(sender: Sender, size: int) -> Answer:
    login = sender.start_login()
    assertion = messages.valid_assertion(login, size - len(messages.response(login, "")))
    return _accepted(sender.post(messages.response(login, assertion).encode(), login))


def _valid_encrypted(sender: Sender, size: int) -> Answer:
    login = sender.start_login()
    wrap = partial(_encrypted_response, login, decoys=0)
    assertion = messages.valid_assertion(login, _room_for_plaintext(wrap, size))
    return _accepted(sender.post(wrap(assertion), login))


def _accepted(answer: Answer) -> Answer:
    if answer.outcome != "accepted":
        raise RuntimeError(f"a valid response was refused with {answer.outcome}")
    return answer


def _densest(sender: Sender, binding: str, size: int, shape: Shape) -> _Attack:
    login = sender.start_login()
    send = {"POST": sender.post, "Redirect": sender.redirect, "SOAP": sender.soap}[binding]

    def build(markup: str, padding: int) -> bytes:
        if binding != "POST":
            xml = messages.forged("p:LogoutRequest", shape, markup, padding)
            xml = messages.envelope(xml) if binding == "SOAP" else xml
        elif shape.place == "extensions":
            assertion = messages.forged("saml:Assertion", shape, "", padding)
            xml = messages.response(login, assertion, extensions=markup)
        else:
            xml = messages.response(
                login, messages.forged("saml:Assertion", shape, markup, padding)
            )
        if shape.encoding != "utf-8":
            xml = f'<?xml version="1.0" encoding="{shape.encoding}"?>{xml}'
        return xml.encode(shape.encoding)

    bytes_per_character = 2 if shape.encoding == "utf-16" else 1
    room = max(0, size - len(build(" ", 0))) // bytes_per_character

    def filled(characters: int) -> Send:
        markup = shape.markup(characters)
        return partial(send, build(markup, room - len(markup)))

    return _search(shape.name, filled, room)


def _search(name: str, filled: Callable[[int], Send], room: int) -> _Attack:
    """A message full of markup is often refused cheaply. So this thins the markup out with plain
    text, looking for the most that the gateway lets through, and keeps the costliest try."""
    tries: list[_Attack] = []

    def is_let_through(characters: int) -> bool:
        send = filled(characters)
        answer = send()
        if answer.outcome == "accepted":
            raise RuntimeError(f"a forged message was accepted: {name}")
        tries.append(_Attack(name, send, answer.cpu_ms))
        return answer.outcome not in _REFUSED_FOR_SHAPE

    too_many = room
    enough = room
    while not is_let_through(enough) and enough > room // 64:
        too_many = enough
        enough //= 4
    while too_many - enough > max(enough // 8, room // 64, 1):
        middle = (enough + too_many) // 2
        if is_let_through(middle):
            enough = middle
        else:
            too_many = middle
    costliest = max(tries, key=lambda attack: attack.cpu_ms)
    # The lower of two readings, since the gateway's background work can fall into one.
    return replace(costliest, cpu_ms=min(costliest.cpu_ms, costliest.send().cpu_ms))


def _encodings(sender: Sender, size: int) -> list[_Attack]:
    """Forms that are costly to decode. None is more than four times as long as its message."""
    login = sender.start_login()

    def response(padding: int) -> bytes:
        forged = messages.forged("saml:Assertion", SHAPES[0], "", padding)
        return messages.response(login, forged).encode()

    xml = response(size - len(response(0)))
    encoded = base64.b64encode(xml)
    names = b"".join(b"&%s%02d" % (b"n" * (size // 50), number) for number in range(98))
    blocks = _EMPTY_BLOCKS * (size * 9 // 10 // len(_EMPTY_BLOCKS))
    deflater = zlib.compressobj(wbits=-zlib.MAX_WBITS)
    deflated = deflater.compress(xml) + deflater.flush(zlib.Z_FULL_FLUSH)
    values = {
        "every byte escaped": b"%" + encoded.hex("%").encode(),
        "spaces in base64": encoded.replace(b"4", b" 4").replace(b"+", b"%2B").replace(b" ", b"+"),
        "long parameter names": escaped_base64(xml) + names,
        "empty DEFLATE blocks": escaped_base64(deflated + blocks + deflater.flush()),
    }
    sends = {name: partial(sender.post_form, b"SAMLResponse=" + values[name]) for name in values}
    return [_Attack(name, send, send().cpu_ms) for name, send in sends.items()]


def _encrypted(sender: Sender, size: int) -> list[_Attack]:
    """With three decoys no key is found, and with two the last try opens the plaintext."""
    login = sender.start_login()

    def costliest(shape: Shape, decoys: int) -> _Attack:
        wrap = partial(_encrypted_response, login, decoys=decoys)
        empty = messages.forged("saml:Assertion", shape, " ", 0)
        room = max(0, _room_for_plaintext(wrap, size) - len(empty))

        def filled(characters: int) -> Send:
            markup = shape.markup(characters)
            plaintext = messages.forged("saml:Assertion", shape, markup, room - len(markup))
            return partial(sender.post, wrap(plaintext))

        # Every refusal of a plaintext has the same code, so no search is possible.
        sends = [filled(room * tenths // 10) for tenths in (1, 2, 3, 4, 10)]
        name = f"{decoys + 1} EncryptedKeys, {shape.name}"
        tries = [_Attack(name, send, send().cpu_ms) for send in sends]
        return max(tries, key=lambda attack: attack.cpu_ms)

    shapes = [shape for shape in SHAPES if shape.name.startswith("tiny elements")]
    return [costliest(SHAPES[0], 3), *(costliest(shape, 2) for shape in shapes)]


def _encrypted_response(login: Login, assertion: str, *, decoys: int) -> bytes:
    data = signing.encrypted(assertion, partners.keys("tenant"), decoys)
    wrapped = f"<saml:EncryptedAssertion>{data}</saml:EncryptedAssertion>"
    return messages.response(login, wrapped).encode()


def _room_for_plaintext(wrap: Callable[[str], bytes], size: int) -> int:
    return (size - len(wrap("")) - 4) * 3 // 4


def _add_keys(gateway: Gateway, tenant: str) -> None:
    for number in range(19):
        pair = partners.keys(f"spare {number}")
        path = f"/tenants/{tenant}/certificates"
        gateway.post(path, certificate=pair.certificate_pem, private_key=pair.key_pem)


def _add_certificates(gateway: Gateway, tenant: str) -> None:
    """The one that signs comes last."""
    names = [*(f"spare {number}" for number in range(31)), "idp"]
    certificates = [partners.keys(name).certificate_pem for name in names]
    with gateway.admin() as admin:
        admin.call("PATCH", f"/tenants/{tenant}/identity-providers/corp", certificates=certificates)
