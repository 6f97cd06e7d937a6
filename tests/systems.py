"""Structures for tests: random small ones, and large regular ones."""

from itertools import combinations


def random_form(rng, names, depth=2):
    def some():
        return rng.sample(names, rng.randint(1, 3))

    kind = rng.choice(["series", "parallel", "k_of_n", "network", "network", "minimal_cuts", "minimal_paths"])
    if kind == "network":
        edges = [[rng.choice("stuvw"), rng.choice("stuvw"), rng.choice(names)] for _ in range(rng.randint(3, 9))]
        edges.append([*rng.sample("stuvw", 2), rng.choice(names)])
        nodes = sorted({node for edge in edges for node in edge[:2]})
        terminals = rng.sample(nodes, rng.randint(2, min(3, len(nodes))))
        return {kind: {"edges": edges, "terminals": terminals, "directed": rng.random() < 0.4}}
    if kind.startswith("minimal"):
        return {kind: [some() for _ in range(rng.randint(1, 4))]}
    members = some() + [random_form(rng, names, depth - 1) for _ in range(rng.randint(0, depth))]
    return {kind: {"k": rng.randint(1, len(members)), "of": members} if kind == "k_of_n" else members}


def subsets(names):
    return [frozenset(chosen) for size in range(len(names) + 1) for chosen in combinations(names, size)]


def numbered(count, prefix="c"):
    return [f"{prefix}{index}" for index in range(count)]
