import threading
import warnings

import joblib
import pytest

from sktail._numerics.parallel import run
from sktail._numerics.quiet import silenced


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_progress_is_shown_on_any_backend(backend, capsys):
    with joblib.parallel_config(backend=backend):
        found = run(pow, ((base, 2) for base in range(20)), 20, n_jobs=2, verbose=1)
    assert found == [base**2 for base in range(20)]
    assert "20/20" in capsys.readouterr().err


def test_threads_that_end_out_of_turn_leave_the_filters_as_they_were():
    before, entered, left = list(warnings.filters), threading.Event(), threading.Event()

    def linger():
        with silenced():
            entered.set()
            left.wait(10)

    thread = threading.Thread(target=linger)
    with silenced():
        warnings.warn("unheard", stacklevel=1)
        thread.start()
        entered.wait(10)
    left.set()
    thread.join()
    assert warnings.filters == before
