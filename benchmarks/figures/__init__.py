"""The calibration of design points, Sobol' indices and decisions against a target."""
