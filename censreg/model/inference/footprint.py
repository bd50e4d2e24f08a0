"""The memory that a fit takes at the least, so that one which cannot run is refused at once."""

import math
from typing import NamedTuple

from ...errors import count_of
from ...kernels.simd import WIDTH
from ...memory import has_room, require_memory
from ...sampler.chains.draws import Draws, GroupDraws
from ...sampler.chains.driver import kept_count
from ...sampler.problem import Shape

_OBJECT_BYTES_PER_CHAIN = 5000


class Footprint(NamedTuple):
    shape: Shape
    rows: int
    components: int
    chains: int
    draws: int
    predicts: bool = False  # from all its chains, once they have ended
    models: int = 1  # of this size, whose draws are held together
    diagonal: bool = False
    groups: int = 0  # that have an intercept

    @property
    def least_bytes(self) -> int:
        """Only arrays that are surely alive together count, so the true peak is higher."""
        shape, rows, components, chains, draws = self[:5]
        size = shape.size
        kept = kept_count(shape, chains, draws, components, self.diagonal, self.groups)
        shapes = Draws.shapes(shape, chains, draws, kept, components, self.diagonal)
        shapes += GroupDraws.shapes(shape, chains, draws, kept, self.groups) * bool(self.groups)
        stored, square = sum(map(math.prod, shapes)), not self.diagonal
        # A chain's rows, and each component's Gram matrix, precision and root.
        state = rows * (size + 2) + square * components * (size**2 + 2 * shape.modelled**2)
        running = 4 * rows * size + chains * (state + _OBJECT_BYTES_PER_CHAIN // 8)
        # The diagnostics hold the effects by component twice, and once more averaged.
        effects = chains * draws * (2 * components + 1) * (shape.covariates + shape.controls + 1)
        # A predictor gathers its draws' quadratic forms and then copies them. A mixture's fill
        # whole vectors of components, and only their lower halves are gathered.
        lanes = -(-components // WIDTH) * WIDTH
        forms = square * kept * size**2 * (3 * lanes // 2 if components > 1 else 2)
        fitting = running + max(effects, forms + stored // chains)
        return 8 * (self.models * stored + max(fitting, self.predicts * chains * forms))

    def require_room(self) -> None:
        work = (
            f"A fit of {count_of(self.rows, 'row')} and {count_of(sum(self.shape), 'column')}, "
            f"with {count_of(self.chains, 'chain')} of {count_of(self.draws, 'draw')} and "
            f"{count_of(self.components, 'component')},"
        )
        cures = {
            "Lower `draws`.": self._replace(draws=min(self.draws, 1000)),
            "Lower `chains`.": self._replace(chains=min(self.chains, 4)),
            "Lower `n_components`.": self._replace(components=1),
            "Use fewer columns.": self._replace(shape=Shape(*(min(n, 100) for n in self.shape))),
        }
        enough = (cure for cure, smaller in cures.items() if has_room(smaller.least_bytes))
        several = "Lower `draws`, `chains` and `n_components`, or use fewer rows and columns."
        require_memory(self.least_bytes, work, next(enough, several))
