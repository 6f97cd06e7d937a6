"""The same problem written out as a general decision process: a state is a finding, an action a set to replace."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from optmaint.core.arrays import Array
from optmaint.grouping.opportunistic.chain import AgeChain, Policy, one_step
from optmaint.grouping.opportunistic.lives import Events, Prices, SteppedLife
from optmaint.grouping.steps import time_of
from optmaint.markov.mdp import Mdp
from optmaint.markov.mdp.process import check_size

MAX_TRANSITIONS = 20_000_000


def check_process_size(ages: Sequence[float], planned: bool) -> None:
    """Along one axis a finding has one or two choices, and each choice two outcomes."""
    with_choice = math.prod(2.0 * count - 1 for count in ages)
    intact = math.prod(count - 1.0 for count in ages)
    pairs = with_choice if planned else with_choice - intact * (2.0 ** len(ages) - 1)
    check_size(pairs * 2.0 ** len(ages), "use a longer step, or solve without the decision process", MAX_TRANSITIONS)


class AgeProcess:
    """The pairs of finding and set, with `replaced[component, pair]` and `failed[component, pair]`."""

    def __init__(self, chain: AgeChain, names: Sequence[str], step: float, planned: bool) -> None:
        self._chain, self._step = chain, step
        ages = np.indices(chain.shape).reshape(len(names), -1)
        self._bits = 1 << np.arange(len(names))
        failures = self._bits @ (ages == 0)
        allowed = [
            np.flatnonzero((failures & ~subset == 0) & ((failures > 0) | planned | (subset == 0)))
            for subset in range(2 ** len(names))
        ]
        self._finding = np.concatenate(allowed)
        self._subset = np.repeat(np.arange(len(allowed)), list(map(len, allowed)))
        self._replaced, self._failed = self._subset & self._bits[:, None] > 0, ages[:, self._finding] == 0
        self._target = np.array(chain.strides) @ (ages[:, self._finding] * ~self._replaced)
        labels = [["failed", *(f"{time_of(age, step):.12g}" for age in range(1, count))] for count in chain.shape]
        self._states = [", ".join(parts) for parts in product(*labels)]
        self._actions = [_action_name(names, subset) for subset in range(len(allowed))]
        self._names = names

    def to_mdp(self, lives: Sequence[SteppedLife], prices: Prices, fixed: Policy | None = None) -> Mdp:
        moves = reduce(lambda left, right: sparse.kron(left, right, "csr"), map(one_step, lives))
        spared, setups = self._replaced & ~self._failed, self._subset > 0
        quantities = {"setups": setups}
        for name, failed, preventive in zip(self._names, self._failed, spared, strict=True):
            quantities |= {f"failures of {name}": failed, f"preventives of {name}": preventive}
        keys: dict[str, Any] = {}
        if fixed is not None:
            subsets = sum(bit * self._chain.replaces(fixed, axis).ravel() for axis, bit in enumerate(self._bits))
            keys["policy"] = dict(zip(self._states, np.array(self._actions, dtype=object)[subsets], strict=True))
        return Mdp.from_arrays(
            prices.failure @ self._failed + prices.preventive @ spared + prices.setup * setups,
            moves[self._target],
            self._finding,
            self._subset,
            durations=self._step,
            states=self._states,
            actions=self._actions,
            quantities=quantities,
            **keys,
        )

    def events(self, rates: Mapping[str, float]) -> Events:
        """Per step, from the `rates` of the process's result."""
        kinds = ([rates[f"{kind} of {name}"] for name in self._names] for kind in ("failures", "preventives"))
        return Events(np.array(next(kinds)), np.array(next(kinds)), rates["setups"]).per(1 / self._step)

    def policy(self, actions: Any) -> Policy:
        """From the `policy` of the process's result."""
        number = {name: subset for subset, name in enumerate(self._actions)}
        subsets: Array = np.array([number[actions[state]] for state in self._states])
        taken, target = self._subset == subsets[self._finding], np.empty(self._chain.size, dtype=int)
        target[self._finding[taken]] = self._target[taken]
        return Policy(subsets.reshape(self._chain.shape) > 0, target.reshape(self._chain.shape))


def _action_name(names: Sequence[str], subset: int) -> str:
    # Quoting keeps two sets apart whose names would otherwise read alike.
    chosen = [repr(name) if set(name) & set(",'\"") else name for bit, name in enumerate(names) if subset >> bit & 1]
    return "replace " + ", ".join(chosen) if chosen else "keep"
