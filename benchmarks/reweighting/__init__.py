"""The calibration of `reweight`."""
