"""Stated errors against true ones. The sources of the true values are in known_answers.py."""

import known_answers
import numpy as np
import pytest

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::quasiflux.AccuracyWarning")]


def test_no_error_is_much_understated_and_most_are_little_overstated():
    found = [each for cases in known_answers.MODELS for each in known_answers.answers(cases)]
    assert len(found) >= 100
    assert [each for each in found if each.overstatement < 0.5] == []
    assert np.median([each.overstatement for each in found]) < 10
