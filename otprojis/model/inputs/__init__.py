"""An input law as a map from standard normal points.

One variable is mapped by a closed form or SciPy, by a table if it is discrete, or from the tails of its
ingredients (`variable_reader.py`). Any other is mapped by its CDF.

Several are mapped by a Cholesky factor for a normal copula, by the radius for a Student one, by Genz's method
for a truncated normal one, or each given those before it (`joint_reader.py`). The last resort is OpenTURNS'
conditional quantiles (`conditional.py`). `checks.py` compares a map with the sampler.
"""
