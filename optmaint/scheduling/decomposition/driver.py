from optmaint.scheduling.milp import solve_milp


def decompose(plant, arcs, options, starts):
    return solve_milp(plant, arcs, options, None)
