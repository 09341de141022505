"""From an outlier to the boundary of its regime, by bisection on the model.

A surrogate that was trained on both sides of a jump is wrong around it. So a boundary is placed by
differences between nearby outputs, and the surrogate only gives the scale and the trend.
"""
