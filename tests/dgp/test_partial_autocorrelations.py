"""dgp.partial, with which an ARMA's `ar` holds partial autocorrelations."""

import numpy as np
import pytest
from scipy.linalg import solve_toeplitz

from harsim.catalogue.catalogue import Catalogue
from harsim.errors import HarsimError


def arma(**parameters):
    return Catalogue().build("dgp", "arma", ma=(), regressors=0, **parameters)


def test_the_process_has_the_partial_autocorrelations_that_were_given():
    given = (0.9, -0.8, 0.5)
    factor = arma(ar=given, partial=True).gaussian_factor(6)
    r = factor[0] @ factor.T
    last_coefficients = [solve_toeplitz(r[:lag], r[1 : lag + 1])[-1] for lag in range(1, 5)]
    assert last_coefficients == pytest.approx([*given, 0])


def test_its_responses_are_those_of_the_coefficients():
    responses = arma(ar=(0.7, 0.5), partial=True).impulse_responses(5)
    assert np.allclose(responses, arma(ar=(0.35, 0.5)).impulse_responses(5))


def test_a_partial_autocorrelation_of_one_is_refused():
    with pytest.raises(HarsimError, match="between -1 and 1"):
        arma(ar=(0.2, 1), partial=True)
