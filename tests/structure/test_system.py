import pickle
import random

import networkx as nx
import pytest

from optmaint import InputError
from optmaint.structure.system import as_system
from tests.systems import numbered, random_form, subsets


def follow(diagram, down):
    node = diagram.root
    while node > 1:
        node = (diagram.if_down if diagram.names[diagram.variable[node]] in down else diagram.if_up)[node]
    return node


def least(sets):
    return {chosen for chosen in sets if not any(chosen - {name} in sets for name in chosen)}


@pytest.mark.parametrize("seed", range(8))
def test_diagram_cuts_paths_and_blocks_agree_with_every_state(seed):
    rng = random.Random(seed)
    for _ in range(20):
        system = as_system(random_form(rng, list("abcdef")))
        states, blocks, diagram = subsets(system.names), system.blocks(), system.diagram
        cuts = {down for down in states if system.is_down(down)}
        paths = {frozenset(system.names) - down for down in states if down not in cuts}
        assert {down for down in states if follow(diagram, down) == 0} == cuts
        assert {down for down in states if any(follow(block.diagram, down) == 0 for block in blocks)} == cuts
        assert sorted(name for block in blocks for name in block.names) == sorted(system.names)
        assert set(map(frozenset, system.minimal_cuts())) == least(cuts)
        assert set(map(frozenset, system.minimal_paths())) == least(paths)
        assert system.count_minimal_cuts() == len(least(cuts))
        assert system.single_cuts() == {name for name in system.names if {name} in cuts}
        assert all(max(up, down) < node for node, (_, up, down) in enumerate(diagram.rows(), 2))
        assert pickle.loads(pickle.dumps(system)) == system


@pytest.mark.parametrize(("kind", "cuts"), [("series", 10_000), ("parallel", 1)])
def test_ten_thousand_names_need_one_node_each(kind, cuts):
    system = as_system({kind: numbered(10_000)})
    assert len(system.diagram.variable) == 10_002
    assert len(system.minimal_cuts()) == len(system.blocks()) == cuts
    assert len(system.single_cuts()) == (10_000 if kind == "series" else 0)


def test_cuts_listed_in_an_awkward_order_stay_small():
    cuts = [[f"{left}{index}", f"{right}{index}"] for left, right in ("ab", "bc") for index in range(100)]
    system = as_system({"minimal_cuts": cuts})
    assert system.count_minimal_cuts() == 200
    assert len(system.blocks()) == 100


def test_many_routes_side_by_side_stay_small():
    edges = [[end, node, end + node] for end in "st" for node in numbered(100)]
    assert as_system({"network": {"edges": edges, "terminals": ["s", "t"]}}).count_minimal_cuts() == 2**100


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_a_networkx_graph_is_a_network(kind):
    graph = kind()
    graph.add_edges_from([(0, (1, 1), {"component": "a"}), ((1, 1), 2, {"component": "b"}), (2, 0, {"component": "c"})])
    system = as_system({"network": {"graph": graph, "terminals": [0, 2]}})
    assert system.minimal_paths() == ((("a", "b"),) if graph.is_directed() else (("c",), ("a", "b")))
    with pytest.raises(InputError, match="terminals"):
        as_system(graph)
    graph.graph["terminals"] = [0, 2]
    assert as_system(graph) == system


def test_too_many_cuts_are_refused_with_their_count():
    with pytest.raises(InputError, match="37,353,738,800 minimal cuts"):
        as_system({"k_of_n": {"k": 40, "of": numbered(50)}}).minimal_cuts()


def test_a_diagram_past_its_budget_is_refused(monkeypatch):
    monkeypatch.setattr("optmaint.structure.compiling.MAX_STEPS", 100)
    with pytest.raises(InputError, match="too tangled"):
        as_system({"k_of_n": {"k": 40, "of": numbered(50)}}).minimal_cuts()


def test_a_structure_that_holds_itself_is_refused():
    form = {"series": ["a"]}
    form["series"].append(form)
    with pytest.raises(InputError, match="nested more than"):
        as_system(form)


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"serie": ["a"]}, "did you mean 'series'"),
        ({"series": []}, "at least one entry"),
        ({"series": "ab"}, "not a list"),
        ({"series": ["a"], "parallel": ["b"]}, "exactly one of"),
        ({"series": ["a", {"parallel": ["b", True]}]}, r"series\[1\].parallel\[1\]: True is not a name"),
        ({"k_of_n": {"k": 3, "of": ["a", "b"]}}, "from 1 to 2"),
        ({"k_of_n": {"of": ["a", "b"]}}, "k is missing"),
        ({"minimal_cuts": ["a"]}, "not a list"),
        ({"network": {"edges": [["s", "t"]], "terminals": ["s", "t"]}}, "not an edge"),
        ({"network": {"edges": [["s", "t", "a"]], "terminals": ["s", "x"]}}, "'x' is on no edge"),
        ({"network": {"edges": [["s", "t", "a"]], "terminals": ["s", "s"]}}, "two different terminals"),
        ({"network": {"graph": nx.path_graph(2), "terminals": [0, 1]}}, "`component` attribute"),
        ({"series": ["a", {"standby": ["b", "a"]}]}, "nowhere else"),
    ],
)
def test_a_bad_form_is_refused_with_its_cure(form, message):
    with pytest.raises(InputError, match=message):
        as_system(form)
