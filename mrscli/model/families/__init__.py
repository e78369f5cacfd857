"""The regime families. To add one, write its class in a new file and list it here.

Families import SciPy inside the methods that need it: a fit does not, and the import takes longer.
"""

from mrscli.model.families.ar import Ar
from mrscli.model.families.ar1 import Ar1
from mrscli.model.families.gamma import Gamma
from mrscli.model.families.hurdle import Hurdle
from mrscli.model.families.lognormal import LogNormal
from mrscli.model.families.normal import Normal
from mrscli.model.families.pareto import Pareto
from mrscli.model.families.student import StudentT
from mrscli.model.families.weibull import Weibull
from mrscli.model.regime import Regime

_LISTED: tuple[type[Regime], ...] = (
    Ar1,
    Ar,
    Normal,
    StudentT,
    LogNormal,
    Gamma,
    Weibull,
    Pareto,
    Hurdle,
)
FAMILIES = {family.type: family for family in _LISTED}
