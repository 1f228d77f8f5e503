"""Content models: validation, methods and the services behind them."""
