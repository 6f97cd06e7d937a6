"""A decision process of 100,000 states, 4 actions and 2.4 million transitions, beside QuantEcon and mdpsolver.

Each side is timed from its own input (arrays, or lists for mdpsolver) until its policy and values have been read,
in the order of the states. Our long-run shares of time are worked out when first read, which is not timed.
"""

import mdpsolver
import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse
from timing import print_table, timed, verdict

import optmaint as om

STATES, ACTIONS, OUTCOMES = 100_000, 4, 6
PAIR_STATE, PAIR_ACTION = np.divmod(np.arange(STATES * ACTIONS), ACTIONS)
DISCOUNT, TOLERANCE = 0.99, 1e-6


def process(targets, rewards, rng):
    chances = rng.dirichlet(np.ones(OUTCOMES), len(targets))
    starts = np.arange(0, targets.size + 1, OUTCOMES)
    matrix = sparse.csr_matrix((chances.ravel(), targets.ravel(), starts), shape=(len(targets), STATES))
    matrix.sort_indices()
    return rewards, matrix


def scattered():
    """Synthetic: any state may follow any other, so the chain mixes in a few steps."""
    rng = np.random.default_rng(0)
    hops = rng.integers(1, STATES // OUTCOMES, (len(PAIR_STATE), OUTCOMES)).cumsum(axis=1)
    return process((PAIR_STATE[:, None] + hops) % STATES, rng.random(len(PAIR_STATE)), rng)


def wearing():
    """Synthetic: wear creeps up at a rising cost, and three grades of repair undo a third, two thirds or all of it."""
    rng = np.random.default_rng(0)
    repaired = np.minimum(PAIR_STATE * (3 - PAIR_ACTION) // 3, STATES - 400 * OUTCOMES)
    hops = rng.integers(1, 400, (len(PAIR_STATE), OUTCOMES)).cumsum(axis=1)
    return process(repaired[:, None] + hops, -10 * (repaired / STATES) ** 2 - 30 * np.sqrt(PAIR_ACTION), rng)


def ours(rewards, matrix, **keys):
    problem = om.Mdp.from_arrays(
        rewards, matrix, PAIR_STATE, PAIR_ACTION, objective="reward", tolerance=TOLERANCE, **keys
    )
    result = problem.solve()
    assert result.status == "optimal"
    return result, list(result.policy.values()), list(result.values.values())


def row(job, our_seconds, peer, peer_seconds, target):
    ratio = peer_seconds / our_seconds
    figures = f"{our_seconds:.3f} s", f"{peer}: {peer_seconds:.3f} s", f"{ratio:.1f}"
    return job, *figures, f"over {target}", verdict(ratio > target)


def discounted(name, rewards, matrix):
    def quantecon():
        model = DiscreteDP(rewards, matrix, DISCOUNT, PAIR_STATE, PAIR_ACTION)
        return model.solve("modified_policy_iteration", epsilon=TOLERANCE, max_iter=10_000)

    peer_seconds, theirs = timed(quantecon)
    our_seconds, (_, _, values) = timed(lambda: ours(rewards, matrix, discount_factor=DISCOUNT))
    assert np.abs(values - theirs.v).max() <= 2 * TOLERANCE
    return row(f"discounted by {DISCOUNT}, {name}", our_seconds, "QuantEcon", peer_seconds, 1)


def average(name, rewards, matrix):
    lists = {
        "rewards": rewards.reshape(STATES, ACTIONS).tolist(),
        "tranMatProbs": matrix.data.reshape(STATES, ACTIONS, OUTCOMES).tolist(),
        "tranMatColumns": matrix.indices.reshape(STATES, ACTIONS, OUTCOMES).tolist(),
    }

    def peer():
        model = mdpsolver.model()
        model.mdp(**lists)
        model.solve(criterion="average", tolerance=TOLERANCE)
        return model.getPolicy(), model.getValueVector()

    peer_seconds, (policy, _) = timed(peer, repeats=1)
    our_seconds, (result, _, _) = timed(lambda: ours(rewards, matrix))
    chosen = ACTIONS * np.arange(STATES) + policy
    theirs = om.Mdp.from_arrays(rewards[chosen, None], matrix[chosen], objective="reward").solve()
    assert abs(result.reward_rate - theirs.reward_rate) <= 2 * TOLERANCE
    return row(f"average, {name}", our_seconds, "mdpsolver", peer_seconds, 5)


def rows():
    yield discounted("scattered", *scattered())
    yield discounted("wearing", *wearing())
    # mdpsolver takes minutes or more over the average of the wearing process, so that row is left out.
    yield average("scattered", *scattered())


if __name__ == "__main__":
    print_table(["job", "ours", "peer", "ratio", "target", "met or missed"], rows())
