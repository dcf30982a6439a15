"""Work under joblib's Dask backend runs on the workers, and gives the serial numbers."""

import pickle

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV

import sktail
from sktail.diagnostics import goodness_of_fit
from sktail.model_selection import backtest
from tests.helpers import allow_tail_warnings, student

MANY = student((1000, 200))
PLACES = np.random.default_rng(0).random((100_000, 2))
QUERIES = PLACES[:40_000]


def kernel_model():
    model = sktail.KernelConditionalRisk(bandwidth=0.05, alpha=0.05)
    return model.fit(PLACES, student(len(PLACES)))


WORK = {
    "many series": lambda: sktail.GPDRisk().fit(MANY).predict(),
    "many gauges": lambda: sktail.GEVRisk(block=20).fit(MANY).predict(),
    "profiles": lambda: sktail.GPDRisk().fit(MANY).confidence_interval(),
    "bootstrap": lambda: (
        sktail.GPDRisk(random_state=0).fit(MANY[:, 0]).confidence_interval(method="bootstrap")
    ),
    "fit tests": lambda: goodness_of_fit(sktail.GPDRisk().fit(MANY[:, :3]), random_state=0),
    "subsampling": lambda: (
        sktail.MaximumRisk(n_subsamples=600, random_state=0).fit(student(5000)).curve_
    ),
    "tail indices": lambda: sktail.TailIndex().fit(MANY).shape_,
    "kernel map": lambda: kernel_model().predict(QUERIES),
    "backtest": lambda: backtest(sktail.GPDRisk(), student(), window=500).forecasts,
    "predictive levels": lambda: sktail.GEVRisk(block=20, method="bayes").fit(MANY).predict(),
    "pooling": lambda: sktail.GEVRisk(block=20, pool="shape").fit(MANY).predict(),
    "censoring": lambda: sktail.GPDRisk().fit(MANY.clip(max=4), censored=MANY > 4).predict(),
    "trends": lambda: sktail.GEVRegressionRisk().fit(PLACES[:1000], MANY).predict(QUERIES[:2]),
    "seasons": lambda: sktail.GPDRegressionRisk().fit(PLACES[:1000], MANY).predict(QUERIES[:2]),
    "totals": lambda: (
        sktail.AggregateRisk(observations_per_year=10, random_state=0)
        .fit(MANY[:, :2])
        .confidence_interval(n_resamples=20)
    ),
    "holding period": lambda: sktail.FilteredRisk(holding_period=3).fit(MANY[:, :20]).predict(),
    "search": lambda: (
        GridSearchCV(sktail.GPDRisk(), {"alpha": [0.05, 0.1]})
        .fit(student())
        .cv_results_["mean_test_score"]
    ),
}


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(**options, dashboard_address=None) as cluster, Client(cluster) as client:
        yield client


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@allow_tail_warnings
def test_the_workers_do_the_work_and_give_the_serial_numbers(client):
    for name, work in WORK.items():
        before, serial = tasks_done(client), work()
        assert tasks_done(client) == before, name
        with joblib.parallel_config(backend="dask"):
            assert_array_equal(work(), serial, err_msg=name)
        assert tasks_done(client) > before, name


@allow_tail_warnings
@pytest.mark.parametrize("name", ["many series", "many gauges", "profiles", "kernel map"])
def test_a_task_carries_its_chunk_and_not_the_input(name, monkeypatch):
    class Recorder:
        def __init__(self, **options):
            pass

        def __call__(self, calls):
            calls = list(calls)
            sizes.extend(len(pickle.dumps(call[1])) for call in calls)
            return [function(*arguments) for _, (function, *arguments), _ in calls]

    sizes = []
    monkeypatch.setattr("sktail._numerics.parallel.Parallel", Recorder)
    with joblib.parallel_config(n_jobs=2):
        WORK[name]()
    whole = (kernel_model(), QUERIES) if name == "kernel map" else MANY
    assert 0 < max(sizes) < len(pickle.dumps(whole)) / 3
