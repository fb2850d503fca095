import pytest

from edgebed import UserError, build_scenario, load_trace, simulate
from edgebed.model.layout import Layout
from edgebed.model.topology import Topology


def test_a_sample_scales_what_is_given_in_bytes_also_in_the_layout_that_services_get():
    nodes = [{"name": "a", "parent": "top"}, {"name": "b", "parent": "top", "capacity": "50%"}, {"name": "top"}]
    scenario = build_scenario(nodes=nodes, edge_capacity=3000, central_capacity="9kB", memory_buffer=200, sample="10%")
    sites = Topology.of(Layout.model_validate_json(scenario.layout.model_dump_json()), 1000).sites
    assert [(site.capacity_bytes, site.buffer_bytes) for site in sites] == [(300, 20), (500, 20), (900, 20)]


@pytest.mark.parametrize("share", ["0", "5", "101%", "-1%", "some", "1/0"])
def test_a_sample_is_a_share(share):
    with pytest.raises(UserError, match=r"sample: .* is not a share"):
        build_scenario(sample=share)


def test_a_trace_loaded_as_a_sample_scales_the_scenario_that_it_is_given_to():
    scenario, trace = build_scenario(edge_capacity="10MB", limit=500), load_trace("synthetic", sample=0.1)
    document = simulate(scenario, "lru", trace=trace)
    assert (document.scenario.sample, document.results[0].edge_capacity_bytes) == ("10%", 10**6)
    assert any("stands for" in remark for remark in document.remarks)
    with pytest.raises(UserError, match="a sample of 10% already"):
        simulate(scenario.replace(sample="50%"), "lru", trace=trace)
