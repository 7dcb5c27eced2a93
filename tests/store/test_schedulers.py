import dask

from aisac.store.solving import schedulers


def test_local_work_starts_in_its_order_so_that_the_short_batches_come_last():
    started, finished, work = [], [], [(number,) for number in range(600)]
    with dask.config.set(scheduler="sync"):
        schedulers.run_each(started.append, work, lambda arguments, _: finished.append(arguments))
    assert started == list(range(600))
    assert finished == work
