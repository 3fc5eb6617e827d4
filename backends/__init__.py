"""Translations of a conic program to Pyomo (SCIP, HiGHS) and CVXPY."""
