import numpy as np

from censreg import posterior_correlation
from censreg.sampler.chains.directions import blocks


def correlation(cov):
    return cov / np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))


def test_it_is_the_paper_s_formula():
    rng = np.random.default_rng(0)
    root, beta = rng.normal(size=(5, 7)), rng.normal(size=5)
    omega, hidden, seen = root @ root.T, [0, 2, 3], [1, 4]
    joint = np.block([[omega, (omega @ beta)[:, None]], [omega @ beta, beta @ omega @ beta + 4]])
    rest, cross = [*hidden, 5], joint[np.ix_([*hidden, 5], seen)]
    given_seen = correlation(
        joint[np.ix_(rest, rest)] - cross @ np.linalg.solve(omega[np.ix_(seen, seen)], cross.T)
    )
    with_y = given_seen[:-1, -1]
    scale = np.diag((1 - with_y**2) ** -0.5)
    lemma = scale @ (given_seen[:-1, :-1] - np.outer(with_y, with_y)) @ scale
    assert np.allclose(posterior_correlation(omega, beta, 2, hidden), lemma)


def test_blocks_keep_correlated_cells_together():
    group = np.random.default_rng(0).permutation(np.arange(30) % 3)
    cov = 0.8 * np.equal.outer(group, group) + 0.2 * np.eye(30)
    found = blocks(np.linalg.inv(cov), np.arange(30), largest=12)
    assert (np.equal.outer(found, found) == np.equal.outer(group, group)).all()
