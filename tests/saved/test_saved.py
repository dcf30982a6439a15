"""Models saved by any release still open, and give the numbers that they gave then."""

import io
import json
import pickle
import re
import subprocess
import sys

import joblib
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_equal
from sklearn.base import clone

import sktail
from sktail._model import stored
from tests.saved.store import FOLDER, answers, fit, is_published

PICKLES = sorted(FOLDER.glob("*.pickle"))
SAVED = [*PICKLES, *sorted(FOLDER.glob("*.joblib"))]


class OursOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert module.split(".")[0] in ("sktail", "numpy"), f"it holds a {module}.{name}"
        return super().find_class(module, name)


def load(path):
    return OursOnly(io.BytesIO(path.read_bytes())).load()


def load_any(path):
    """A model that holds one of scikit-learn's opens only under the release that wrote it."""
    needs = path.with_suffix(".txt")
    if needs.exists() and needs.read_text().strip() != f"scikit-learn=={sklearn.__version__}":
        pytest.skip(f"it needs {needs.read_text()}")
    return load(path) if path.suffix == ".pickle" else joblib.load(path)


def check_numbers(model, path):
    found = answers(model)
    for name, expected in json.loads(path.with_suffix(".json").read_text()).items():
        assert_allclose(found[name], expected, rtol=1e-6, err_msg=name)
    # It has every parameter of today's class. A SciPy family prints its address.
    assert len({re.sub(r"0x\w+", "", repr(one)) for one in (model, clone(model))}) == 1


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: path.stem)
def test_a_saved_model_gives_its_numbers(path):
    check_numbers(load(path), path)


def test_every_estimator_is_stored():
    estimators = {value for value in vars(sktail).values() if isinstance(value, type)}
    assert {type(load(path)) for path in PICKLES} == estimators


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.joblib")), ids=lambda path: path.stem)
def test_a_model_saved_with_joblib_gives_its_numbers(path):
    check_numbers(load_any(path), path)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_a_saved_model_prints_saves_again_and_refits(path):
    model = load_any(path)
    assert type(model).__name__ in repr(model) and type(model).__name__ in model._repr_html_()
    check_numbers(pickle.loads(pickle.dumps(model)), path)
    if not is_published(model):
        fresh = fit(clone(model), path.stem)
        assert vars(fit(model, path.stem)).keys() == vars(fresh).keys()
        assert_equal(answers(model), answers(fresh))


@pytest.mark.parametrize("old", stored.MOVED)
def test_what_has_moved_is_found_at_its_old_path(old):
    found = pickle.Unpickler(io.BytesIO()).find_class(*old.rsplit(".", 1))
    assert f"{found.__module__}.{found.__name__}" == stored.MOVED[old]


def test_a_model_opens_where_sktail_is_not_yet_imported():
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).n_clusters_)"
    command = [sys.executable, "-c", code, FOLDER / "gpd_clusters.pickle"]
    expected = json.loads((FOLDER / "gpd_clusters.json").read_text())["n_clusters_"]
    assert [int(subprocess.check_output(command, cwd=FOLDER.parents[1]))] == expected


def test_a_later_format_is_refused_by_name(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(stored, "VERSION", stored.VERSION + 1)
        saved = pickle.dumps(sktail.GPDRisk())
    with pytest.raises(ValueError, match="Upgrade sktail"):
        pickle.loads(saved)


def test_a_parameter_that_an_older_model_lacks_gets_its_listed_value(monkeypatch):
    model = sktail.GPDRisk(alpha=0.2)
    del model.method
    monkeypatch.setitem(stored.LACKING, "GPDRisk", {"method": "hill", "alpha": 0.5})
    loaded = pickle.loads(pickle.dumps(model))
    assert (loaded.method, loaded.alpha) == ("hill", 0.2)
