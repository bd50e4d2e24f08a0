"""The kinds of response, by the name of their link."""

from .gaussian import Gaussian
from .logit import Logit
from .probit import Probit

KINDS = {kind.link: kind for kind in (Gaussian(), Probit(), Logit())}
