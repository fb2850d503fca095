from fractions import Fraction

import pytest

from edgebed import units


@pytest.mark.parametrize(
    ("text", "size"), [("512", 512), ("64KiB", 65_536), ("15GB", 15 * 10**9), ("1.5 mib", 1_572_864), ("1,5KB", 1500)]
)
def test_sizes_are_read_in_both_families_of_units(text, size):
    assert units.parse_bytes(text) == size


@pytest.mark.parametrize("text", ["", "-1", "5 parsecs", "1,000", "1e3", "nan", "9999999999PB"])
def test_what_is_no_size_is_refused(text):
    with pytest.raises(ValueError, match=r"not a size|too large"):
        units.parse_bytes(text)


def test_a_share_of_the_catalogue_rounds_down_without_float_error():
    assert units.parse_capacity("2%", 1682 * 1024) == 34_447
    assert units.parse_capacity("29%", 100) == 29


def test_a_warmup_is_a_share_or_a_duration():
    assert units.parse_share_or_duration("0.3") == units.parse_share_or_duration("30%") == Fraction(3, 10)
    assert units.parse_share_or_duration("2d") == 172_800.0
    with pytest.raises(ValueError, match="below 1"):
        units.parse_share_or_duration("30")


def test_bandwidth_tells_bits_from_bytes():
    assert units.parse_bandwidth("80Mbit/s") == units.parse_bandwidth("10MB/s") == 10e6


def test_sizes_and_rates_are_printed_to_three_digits():
    assert [units.format_bytes(size) for size in (5, 1010, 2_749_366)] == ["5 B", "1010 B", "2.62 MiB"]
    assert [units.format_bit_rate(bps) for bps in (999_900, 40e6)] == ["1 Mbit/s", "40 Mbit/s"]
