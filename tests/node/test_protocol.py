import random
from fractions import Fraction
from zlib import crc32

import pytest
from hypothesis import given
from hypothesis import strategies as st

from equipoise_node.protocol import codec, messages, names, topics
from equipoise_node.protocol.schema import reader_of
from equipoise_node.protocol.values import Malformed, pack, unpack, unpack_shallow
from tests.support import ROOT

text = st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=20)
scalars = st.none() | st.booleans() | st.integers() | st.fractions() | text | st.binary(max_size=9)
values = st.recursive(
    scalars | st.integers(-(2**300), 2**300) | st.floats(allow_nan=False),
    lambda inner: st.lists(inner, max_size=8).map(tuple) | st.dictionaries(text, inner, max_size=3),
    max_leaves=20,
)
TICK = messages.Tick(4, 4, "step", 2, ("a", "b"), ())


def sealed(content, topic="t"):
    return crc32(content, crc32(topic.encode())).to_bytes(4, "big") + content


@given(values)
def test_values_come_back_exactly(value):
    assert repr(unpack_shallow(pack(value))) == repr(value)


@pytest.mark.parametrize("size", [100, 2**14, 2**20 + 3])
def test_a_device_with_only_zlib_gets_the_same_checksums(size):
    letter, encoder = messages.Letter(3, random.Random(size).randbytes(size)), codec.Encoder()
    for topic in ("one", "another"):
        checksum, content = encoder.parts(topic, letter)
        assert checksum + content == sealed(content, topic)
        assert codec.decode(topic, "forward", sealed(content, topic)) == letter


def test_the_wire_format_stays_as_released():
    payload = codec.encode("t", messages.Letter(3, pack((2**64, Fraction(-1, 3)))))
    body = "92" + "c70901010000000000000000" + "c70602" + "00000001ff03"
    assert payload == sealed(bytes.fromhex(f"9301a66c65747465729303c416{body}c0"))
    assert topics.Topic("r", "reverse", "a/b", "Zoë").spell("d") == (
        "equipoise/d/r/edge/a_2fb/Zo_c3_ab/reverse"
    )


@given(text, text, st.sampled_from(["forward", "reverse"]))
def test_any_name_is_one_topic_level(reader, writer, kind):
    topic = topics.Topic("run", kind, reader, writer)
    levels = topic.spell("a/+").split("/")
    assert len(levels) == 7 and all(level.replace("_", "").isalnum() for level in levels)
    assert topics.parse("/".join(levels)) == topic


def test_names_are_ordered_naturally():
    assert names.in_order(["10", "pi10", "2", "02", "pi9"]) == ("02", "2", "10", "pi9", "pi10")


@given(st.binary(max_size=60) | values.map(pack), st.sampled_from(list(messages.CARRIED)))
def test_arbitrary_bytes_are_malformed_even_with_a_good_checksum(content, kind):
    for payload in (content, sealed(content)):
        with pytest.raises(Malformed):
            codec.decode("t", kind, payload)


@given(st.integers(0, 2), values | st.sampled_from([-1, 2**64, True]))
def test_the_quick_check_of_a_letter_agrees_with_the_schema(position, value):
    def outcome(read, *arguments):
        try:
            return repr(read(*arguments))
        except Malformed:
            return None

    fields = [3, b"body", None]
    fields[position] = value
    quick = outcome(codec.decode, "t", "forward", sealed(pack((1, "letter", fields))))
    assert quick == outcome(reader_of(messages.Letter), unpack(pack(fields)))


@given(st.integers(0, 5), values)
def test_a_field_of_another_type_never_gets_through(position, value):
    fields = [*TICK[:position], value, *TICK[position + 1 :]]
    try:
        tick = codec.decode("t", "tick", sealed(pack((1, "tick", fields))))
    except Malformed:
        return
    assert list(map(type, tick)) == list(map(type, TICK))
    assert all(type(name) is str for name in tick.forward + tick.reverse)


def test_every_truncation_and_every_flipped_bit_is_noticed():
    payload = codec.encode("t", TICK)
    assert codec.decode("t", "tick", payload) == TICK
    harmed = [payload[:size] for size in range(len(payload))]
    harmed += [sealed(payload[4:size]) for size in range(4, len(payload))]
    harmed += [codec.damage(payload, bit) for bit in range(8 * len(payload))]
    for each in harmed:
        with pytest.raises(Malformed):
            codec.decode("t", "tick", each)


@pytest.mark.parametrize(
    ("topic", "kind", "payload", "words"),
    [
        ("other", "tick", codec.encode("t", TICK), "checksum"),
        ("t", "forward", codec.encode("t", TICK), "carries no 'tick'"),
        ("t", "tick", sealed(pack((2, "tick", TICK))), "version"),
        ("t", "forward", codec.encode("t", messages.Letter(1, bytes(codec.MAX_PAYLOAD))), "limit"),
        ("t", "tick", sealed(b"\x91" * 100_000), "msgpack"),
        ("t", "tick", sealed(b"\xdd\xff\xff\xff\xff"), "msgpack"),
    ],
    ids=["topic", "kind", "version", "oversized", "deep", "claims 4 billion items"],
)
def test_refusals(topic, kind, payload, words):
    with pytest.raises(Malformed, match=words):
        codec.decode(topic, kind, payload)


def test_a_later_release_may_add_fields():
    assert codec.decode("t", "tick", sealed(pack((1, "tick", (*TICK, "new"))))) == TICK


def test_deep_values_and_zero_denominators_are_refused():
    assert unpack_shallow(b"\x91" * 64 + b"\x00")
    for data in (b"\x91" * 65 + b"\x00", b"\x81\x00" * 65 + b"\x00"):
        with pytest.raises(Malformed, match="nested"):
            unpack_shallow(data)
    with pytest.raises(Malformed):
        unpack(bytes.fromhex("c70602000000010100"))


def test_the_manual_lists_every_message_with_its_fields():
    manual = (ROOT / "docs/protocol.md").read_text()
    for cls in {cls for carried in messages.CARRIED.values() for cls in carried}:
        assert f"`{cls.__name__.lower()}({', '.join(cls._fields)})`" in manual


def test_the_manuals_bytes_are_a_real_letter():
    shown = (ROOT / "docs/protocol.md").read_text().split("```text\n")[1].split("```")[0]
    payload = bytes.fromhex("".join(line[:23] for line in shown.splitlines()))
    topic = "equipoise/default/r1/edge/3/1/forward"
    assert codec.decode(topic, "forward", payload) == messages.Letter(4, b"\x05")
