"""Solvers that are plain functions of one cell: users' own, and the classic baselines."""
