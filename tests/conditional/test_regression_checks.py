from sklearn.utils.estimator_checks import parametrize_with_checks

from sktail import GEVRegressionRisk, GPDRegressionRisk
from tests.helpers import allow_tail_warnings


@allow_tail_warnings
@parametrize_with_checks([GEVRegressionRisk(), GPDRegressionRisk()])
def test_sklearn_checks(estimator, check):
    check(estimator)
