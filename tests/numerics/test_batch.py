import numpy as np
from numpy.testing import assert_array_equal

from sktail._numerics.batch import Notes, concatenate, groups


def test_tables_of_unequal_width_are_padded():
    joined = concatenate([{"a": np.ones((1, 1))}, {"a": np.zeros((1, 2))}])
    assert_array_equal(joined["a"], [[1, np.nan], [0, 0]])


def test_the_first_failure_is_kept_and_cautions_add_up():
    notes = Notes.blank(2)
    for message in ("One.", "Two."):
        notes.fail(np.array([True, False]), message)
        notes.caution(np.array([False, True]), message)
    assert (notes.failures.tolist(), notes.cautions.tolist()) == (["One.", ""], ["", "One. Two."])


def test_groups_hold_the_marked_rows_of_each_key():
    found = groups(np.array([2, 1, 2, 1]), np.array([True, True, True, False]))
    assert [rows.tolist() for rows in found] == [[1], [0, 2]]
