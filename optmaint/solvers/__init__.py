"""The one door to Pyomo and HiGHS."""
