"""Pitch, PLP and resampled features, against what Kaldi's own programs made."""

import kaldi_cases
import numpy as np
import pytest
from helpers import DATA


@pytest.mark.filterwarnings("ignore:upsampling")
@pytest.mark.parametrize(("name", "case"), kaldi_cases.CASES.items(), ids=kaldi_cases.CASES)
def test_kaldis_result(name, case):
    theirs = np.load(DATA / f"kaldi/{name}.npy")
    kaldi_cases.assert_as_close_as_the_manual_says(case, kaldi_cases.by_melfeat(case), theirs)


def test_a_result_reaches_the_floor_of_c0():
    c0 = np.load(DATA / "kaldi/plp-c0.npy")[:, 0]
    assert c0.min() < 1e-30 and c0.max() > 0.1
