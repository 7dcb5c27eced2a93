import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from aisac.base.blas import one_blas_thread
from aisac.planning.fairness import interior_point


def threads():
    return {each["num_threads"] for each in threadpool_info() if "scipy_openblas" in each["filepath"]}


def test_fair_shares_are_found_on_one_thread(monkeypatch):
    seen, factor = [], interior_point.cho_factor
    monkeypatch.setattr(
        interior_point, "cho_factor", lambda *a, **k: seen.append(threads()) or factor(*a, **k)
    )
    rates, members = np.array([[[1.0], [3.0]]]), np.array([[0], [1]])
    with threadpool_limits(2):
        times, _ = interior_point.fair_times(rates, np.ones((1, 2), bool), np.ones(1), members, True, 1e-8)
        assert threads() == {2}
    np.testing.assert_allclose(times, [[0.75, 0.25]], rtol=1e-6)
    assert set().union(*seen) == {1}


def test_the_last_to_leave_lifts_the_limit_in_any_order():
    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2):
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}
