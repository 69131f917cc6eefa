"""Realized-volatility forecasting with scikit-learn estimators."""
