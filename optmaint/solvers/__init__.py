"""The one door to Pyomo, HiGHS and the other solvers."""
