"""The Gibbs sampler, on standardised arrays."""
