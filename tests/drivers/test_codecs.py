"""Frames are from the Gill, Lufft and FT manuals, and from captures."""

from math import isnan, nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import gill, nmea
from drivers.frames import LONGEST_FRAME, LineSplitter, WindFrame
from drivers.registers import Block
from firmware_config.device import Point
from firmware_config.units import DEG


@pytest.mark.parametrize(
    ("codec", "line", "speed", "degrees"),
    [
        (gill, b"\x02Q,229,002.74,M,00,\x0316", 2.74, 229),
        (gill, b"\x02A,356,006.94,M,60,\x0303", 6.94, 356),
        (gill, b"\x02A,325,009.31,M,+344.00,+020.63,60,\x0303", 9.31, 325),
        (gill, b"\x02Q,,000.04,M,00,\x032A", 0.04, nan),
        (gill, b"\x02Q,160,000.04,M,00,\x031D", 0.04, nan),
        (gill, b"\x02Q,,,M,04,\x0334", nan, nan),
        (gill, b"\x02Q,999,999.99,M,04,\x031A", nan, nan),
        (gill, b"\x02Q,+001.59,-002.74,M,00,\x033A", nan, nan),
        (nmea, b"$WIMWV,230.6,R,003.4,N,A*23", 3.4 * 0.514444, 230.6),
        (nmea, b"$WIMWV,045,R,020.0,M,A*3D", 20, 45),
        (nmea, b"$WIMWV,,R,,M,V*37", nan, nan),
    ],
)
def test_sample_frames(codec, line, speed, degrees):
    (frame,) = codec.find(b"noise" + line)
    assert frame[:2] == pytest.approx((speed, degrees * DEG), rel=1e-5, nan_ok=True)


@pytest.mark.parametrize(
    ("codec", "frame", "line"),
    [
        (gill, WindFrame(2.74, 229 * DEG), b"\x02Q,229,002.74,M,00,\x0316\r\n"),
        (gill, WindFrame(0.04, nan), b"\x02Q,,000.04,M,00,\x032A\r\n"),
        (gill, WindFrame(), b"\x02Q,,,M,04,\x0334\r\n"),
        (nmea, WindFrame(), b"$WIMWV,,R,,M,V*37\r\n"),
    ],
)
def test_emulated_frames_are_the_manuals(codec, frame, line):
    assert codec.encode(frame) == line


def test_an_empty_field_is_missing_and_a_void_sentence_has_no_values():
    (no_angle,) = nmea.find(b"$WIMWV,,R,020.0,M,A*0C")
    (void,) = nmea.find(b"$WIMWV,045,R,020.0,M,V*2A")
    assert (no_angle.speed, isnan(no_angle.direction)) == (20, True)
    assert isnan(void.speed)
    assert isnan(void.direction)


@given(st.sampled_from([gill, nmea]), st.integers(1, 18), st.integers(1, 255))
def test_one_wrong_byte_gives_no_reading(codec, place, flip):
    line = bytearray(codec.encode(WindFrame(12.3, 1.0)))
    assert codec.find(bytes(line))
    line[place] ^= flip
    assert codec.find(bytes(line)) == []


@given(st.binary(max_size=2000), st.integers(1, 40))
def test_the_frame_after_any_garbage_is_found_in_any_pieces(garbage, size):
    stream, splitter = garbage + gill.encode(WindFrame(7.5, 0.0)), LineSplitter()
    pieces = (stream[start : start + size] for start in range(0, len(stream), size))
    frames = [
        frame for piece in pieces for line in splitter.feed(piece) for frame in gill.find(line)
    ]
    assert frames[-1] == WindFrame(7.5, 0.0)


def test_a_stream_with_no_line_ends_is_not_hoarded():
    splitter = LineSplitter()
    splitter.feed(b"x" * 100_000)
    assert len(splitter.feed(b"\n")[0]) == LONGEST_FRAME


def test_float_registers_are_high_word_first():
    block = Block([Point(signal="grid_l1_v", address=0, type="float32")])
    assert block.decode([0x4366, 0x3334]) == pytest.approx([230.2])  # an SDM630's reply
    assert isnan(block.decode([0x7FFF, 0xFFFF])[0])


def test_scaled_registers_saturate_and_mark_what_is_missing():
    block = Block([Point(signal="pitch1_deg", address=3, type="int16", scale=0.01, invalid=-9999)])
    assert [block.encode([v]) for v in (-1 * DEG, 400 * DEG, nan)] == [[0xFF9C], [0x7FFF], [0xD8F1]]
    assert isnan(block.decode([0xD8F1])[0])
