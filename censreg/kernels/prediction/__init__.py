"""A new row's predictive distribution, as a mixture of normals."""
