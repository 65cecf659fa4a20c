import io
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

from bendersbench.instances.families import drawing
from bendersbench.instances.families.facility import FacilityLocation
from bendersbench.instances.families.grid import GridInterdiction
from bendersbench.instances.families.network import FlowInterdiction, PathInterdiction
from tests.instances.families.answers import recourse


def draw(problem, chosen):
    """The axes, and their labelled parts, after drawing and rendering the solution with the `chosen` binaries."""
    x = np.isin(np.arange(problem.binaries), chosen).astype(float)
    axes = Figure(figsize=(4, 4), dpi=30).subplots()
    problem.meaning.draw(axes, x, recourse(problem, x))
    axes.figure.savefig(io.BytesIO())
    return axes, {part.get_label(): part for part in axes.collections}


def test_open_sites_are_marked_and_only_they_ship():
    problem = FacilityLocation(5, 8, 2).build()
    _, parts = draw(problem, [1, 3])
    opened = problem.meaning.site_positions[[1, 3]]
    assert np.array_equal(parts["open site"].get_offsets(), opened)
    assert {tuple(line[0]) for line in parts["mean shipment"].get_segments()} == set(map(tuple, opened))


def test_a_market_with_no_map_shows_who_serves_whom():
    market = replace(FacilityLocation(5, 8, 1).market(), site_positions=None, unmet_cost=None)
    axes, _ = draw(market.problem("weak", "market"), [0, 2, 3, 4])
    assert [label.get_text() for label in axes.get_yticklabels()] == ["1", "3", "4", "5"]
    assert np.allclose(axes.collections[0].get_array().sum(axis=0), 1)


@pytest.mark.parametrize(
    ("family", "label"),
    [(GridInterdiction(6), "removed"), (PathInterdiction(2, 3), "lengthened"), (FlowInterdiction(3, 2), "removed")],
)
@pytest.mark.parametrize("chosen", [[], [0, 4], range(7)])
def test_each_attacked_arc_has_a_cross_of_its_own(family, label, chosen):
    _, parts = draw(family.build(), list(chosen))
    assert len(np.unique(parts[label].get_offsets(), axis=0)) == len(chosen)


def test_the_shortest_path_is_drawn_from_end_to_end():
    _, parts = draw(PathInterdiction(1, 4).build(), [1])
    assert [line[:, 0].tolist() for line in parts["shortest path"].get_segments()] == [[0, 1], [1, 2], [2, 3]]


@pytest.mark.parametrize("nodes", [2, 12, 2 * drawing.MOST_RELAXED])
def test_the_layout_of_a_chain_keeps_its_order(nodes):
    where = drawing.layout(np.arange(nodes - 1), np.arange(1, nodes), nodes)
    assert np.all(np.diff(np.linalg.norm(where - where[0], axis=1)) > 0)


def test_the_layout_parts_twins_and_islands():
    assert pdist(drawing.layout(np.array([0, 0, 0, 4]), np.array([1, 2, 3, 5]), 7)).min() > 0.3
