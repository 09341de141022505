"""An event as parts, thresholds, and the functions behind them."""
