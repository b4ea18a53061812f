"""Order-restricted regression as scikit-learn estimators."""

from isocone.report.extras import require_extra

require_extra("sklearn.isotonic", "scikit-learn", "isocone.sklearn")

from isocone.sklearn.exact import IsotonicRegression, OrderRegressor  # noqa: E402
from isocone.sklearn.smooth import SmoothClassifier, SmoothRegressor  # noqa: E402

__all__ = ["IsotonicRegression", "OrderRegressor", "SmoothClassifier", "SmoothRegressor"]
