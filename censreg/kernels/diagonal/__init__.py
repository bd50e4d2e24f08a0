"""Components whose covariance is diagonal, under which censoring has a closed form."""
