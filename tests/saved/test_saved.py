"""Models saved by any release still open, and give the numbers that they gave then."""

import io
import json
import pickle

import joblib
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_equal
from sklearn.base import clone

import sktail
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
    assert repr(clone(model)) == repr(model)  # it has every parameter of today's class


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
