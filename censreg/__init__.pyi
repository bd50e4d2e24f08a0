from .censored import Censored as Censored
from .errors import CensregError as CensregError
from .errors import CensregWarning as CensregWarning
from .errors import InputError as InputError
from .errors import SamplingError as SamplingError
from .estimators.classifier import CensoredClassifier as CensoredClassifier
from .estimators.loading import load as load
from .estimators.regressor import CensoredRegressor as CensoredRegressor
from .estimators.scorers import scorer as scorer
from .paper.lemma import posterior_correlation as posterior_correlation
from .sampler.prior import Prior as Prior
from .tables.loading import read as read
from .tables.loading import schema as schema
from .truncated import truncated_mvn as truncated_mvn

__version__: str
