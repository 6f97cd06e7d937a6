"""Solving through the linear program: from its frequencies to a policy, whose figures are then computed afresh."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from optmaint.core.arrays import Array
from optmaint.errors import SolveError, warn
from optmaint.markov.long_run import can_reach
from optmaint.markov.mdp import program
from optmaint.markov.mdp.answers import Answers, Usage
from optmaint.markov.mdp.horizon import induct, least
from optmaint.markov.mdp.iteration import discounting, iterate_policies
from optmaint.markov.mdp.limits import broken_limits
from optmaint.markov.mdp.process import Process, Solution, Task
from optmaint.markov.mdp.result import MdpResult
from optmaint.options import SolveOptions, relative_gap
from optmaint.solvers.program import Outcome

if TYPE_CHECKING:
    from optmaint.markov.mdp.problem import Mdp


def build_model(problem: "Mdp", initial: Array) -> Any:
    if problem.horizon is None:
        return program.stationary_model(problem._task, problem._sign, initial, problem.constraints)
    return program.horizon_model(problem._task, problem._sign, initial, problem.horizon, problem._terminal)


def solve_linear(problem: "Mdp", options: SolveOptions) -> MdpResult:
    task, answers, model = problem._task, Answers(problem, "linear-program"), options.model
    restricted = model is not None or bool(problem.constraints)
    if model is None:
        # Starting everywhere makes the program choose for every state.
        everywhere = np.full(len(problem._initial), 1 / len(problem._initial))
        model = build_model(problem, problem._initial if restricted else everywhere)
    program.check_origin(model, task, problem.horizon)
    outcome = program.solve_scaled(model, task, options)
    if outcome.values is None:
        return _no_answer(problem, answers, outcome, restricted, options)
    if problem.horizon is not None:
        return _over_horizon(problem, answers, model, outcome, restricted, options)
    policy, frequented = _read_policy(task, model)
    if not restricted:
        # The program is indifferent to what transient states pay, so policy improvement has the last word.
        solution = iterate_policies(task, options, task.process.policy_of(task.process.best_pairs(-policy)))
        return answers.stationary(solution, bound=answers.value(solution) if solution.converged else None)
    return _checked(problem, answers, model, outcome, _completed(problem, model, policy, frequented, options), options)


def _read_policy(task: Task, model: Any) -> tuple[Array, Array]:
    """Actions in proportion to frequency, or else to passage, or else none; and the pairs settled by frequency."""
    policy, frequented = _proportional(task.process, program.solved_values(model, "frequency"))
    if task.lapses is None:
        policy = np.where(frequented, policy, _proportional(task.process, program.solved_values(model, "passage"))[0])
    return policy, frequented


def _completed(problem: "Mdp", model: Any, policy: Array, frequented: Array, options: SolveOptions) -> Solution:
    """Give the states that the program leaves open their best actions, without changing its frequencies."""
    task, process, initial, barred = problem._task, problem._task.process, problem._initial, program.barred(model)
    chosen = (process.per_state(policy) > 0)[process.pair_state]
    reached = chosen & can_reach(process.jumps(policy).T, initial > 0)[process.pair_state]
    policy = np.where(reached | frequented, policy, process.policy_of(process.best_pairs(barred)))
    solution = iterate_policies(task, options, policy, ~reached & ~frequented & ~barred)
    if task.lapses is None and (reached & ~frequented).any() and not program.passage_is_restricted(model):
        # Any way into the same closed classes will do, so take the cheapest.
        cheaper = iterate_policies(task, options, solution.policy, ~frequented & ~barred)
        if np.allclose(_frequencies(task, cheaper, initial), _frequencies(task, solution, initial), 1e-9, 0):
            solution = cheaper
    return replace(solution, converged=True)


def _proportional(process: Process, amounts: Array) -> tuple[Array, Array]:
    """Actions in proportion to their amounts, and the pairs whose state has any."""
    totals = process.per_state(amounts)[process.pair_state]
    return amounts / np.where(totals > 0, totals, 1.0), totals > 0


def _frequencies(task: Task, solution: Solution, initial: Array) -> Array:
    process, policy = task.process, solution.policy
    if task.lapses is None:
        return Usage(process, solution, initial).frequencies
    return policy * discounting(process, policy, task.lapses).visits(initial)[process.pair_state]


def _checked(
    problem: "Mdp", answers: Answers, model: Any, outcome: Outcome, solution: Solution, options: SolveOptions
) -> MdpResult:
    """With several closed classes, no stationary policy need have the frequencies that the program found."""
    task = problem._task
    frequencies = _frequencies(task, solution, problem._initial)
    value = program.price_frequencies(model, frequencies)
    broken = broken_limits(task.process, frequencies, problem.constraints)
    if broken or value is None:
        raise SolveError(
            f"no stationary policy was found that keeps {broken or 'the rows added to the model'}: the best "
            "frequencies need a once-only choice between closed classes. Add a state for that choice, or ease the limit"
        )
    if outcome.bound is None:
        return answers.stationary(solution, status="feasible", message=f"the solver stopped early: {outcome.reason}")
    rounding = 1e-9 * float(frequencies @ np.abs(task.costs))
    gap = 0.0 if abs(value - outcome.bound) <= rounding else relative_gap(value, outcome.bound)
    if gap <= max(options.gap, 1e-7):
        return answers.stationary(solution, bound=outcome.bound, gap=gap)
    message = "the bound needs a policy that changes over time; this stationary one keeps the limits"
    return answers.stationary(solution, status="feasible", message=message, bound=outcome.bound, gap=gap)


def _over_horizon(
    problem: "Mdp", answers: Answers, model: Any, outcome: Outcome, restricted: bool, options: SolveOptions
) -> MdpResult:
    process, horizon = problem._task.process, problem.horizon
    assert horizon is not None
    frequencies = program.solved_values(model, "frequency").reshape(horizon, -1)
    barred = program.barred(model).reshape(horizon, -1)

    def rule(step: int, scores: Array) -> Array:
        policy, decided = _proportional(process, frequencies[step])
        best = least(process, np.where(barred[step], np.finfo(float).max / 2, scores))
        policy = np.where(decided, policy, best)
        return policy if restricted else least(process, scores, policy)

    plan = induct(problem._task, horizon, problem._terminal, rule, None)
    assert plan is not None
    if not restricted:
        return answers.over_horizon(plan, bound=answers.value(plan))
    if plan.randomises:
        warn("the best policy randomises: policy has the likeliest actions, and model.frequency their shares")
    if outcome.status == "optimal":
        return answers.over_horizon(plan, bound=outcome.bound, gap=_gap(outcome))
    message = f"the solver stopped early: {outcome.reason}"
    return answers.over_horizon(plan, status="feasible", message=message, bound=outcome.bound, gap=_gap(outcome))


def _gap(outcome: Outcome) -> float | None:
    return (
        None if outcome.objective is None or outcome.bound is None else relative_gap(outcome.objective, outcome.bound)
    )


def _no_answer(
    problem: "Mdp", answers: Answers, outcome: Outcome, restricted: bool, options: SolveOptions
) -> MdpResult:
    if outcome.status == "infeasible" and options.model is not None:
        return answers.none("infeasible", "no policy keeps all the rows of the model")
    if outcome.status == "infeasible" and restricted:
        return answers.none("infeasible", _cause(problem, options))
    if outcome.status == "unknown":
        return answers.none("unknown", f"the solver stopped without an answer: {outcome.reason}")
    raise SolveError(f"the solver finds the program {outcome.status}: check any rows added, or use policy-iteration")


def _cause(problem: "Mdp", options: SolveOptions) -> str:
    """A limit that is out of reach even on its own, if there is one."""
    process = problem._task.process
    for limit in problem.constraints:
        for sign, side, extreme in ((1, limit.max, "least"), (-1, limit.min, "most")):
            if side is not None:
                best = iterate_policies(Task(process, sign * process.quantities[limit.quantity]), options)
                if best.converged and (rate := problem._initial @ best.gains) > sign * side:
                    return f"no policy keeps {limit}: the {extreme} that can be reached is {sign * rate + 0.0:.6g}"
    return "no policy keeps these limits together: " + "; ".join(map(str, problem.constraints))
