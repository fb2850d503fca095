import pytest

from edgebed.protocol.stats import NodeStats


def stats(*latency_counts):
    return NodeStats(name="edge-1", role="edge", health="ok", latency_counts=list(latency_counts))


def test_a_node_that_has_not_been_heard_counts_as_zero():
    combined = [stats().after(stats(1, 2)), stats(1, 2).after(stats()), stats(1, 2).since(stats())]
    assert [each.latency_counts for each in combined] == [[1, 2]] * 3


@pytest.mark.parametrize("combine", [NodeStats.after, NodeStats.since])
def test_histograms_with_different_buckets_are_not_combined(combine):
    with pytest.raises(ValueError, match="zip"):
        combine(stats(1, 2, 3), stats(1, 2))
