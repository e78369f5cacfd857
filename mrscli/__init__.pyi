# The whole public interface. Type checkers read this file, and so does `__init__.py`.

from .errors import DataError as DataError
from .errors import ModelError as ModelError
from .errors import MrsError as MrsError
from .errors import MrsWarning as MrsWarning
from .errors import UsageError as UsageError
from .estimation.fit_file import load_fit as load_fit
from .estimation.fit_file import save_fit as save_fit
from .estimation.result import Fit as Fit
from .estimation.study import study as study
from .inference.posterior import Posterior as Posterior
from .inference.posterior import best_path as best_path
from .inference.posterior import sample_paths as sample_paths
from .inference.posterior import smooth as smooth
from .model.catalogue import list_models as list_models
from .model.catalogue import load_model as load_model
from .model.model import Model as Model
from .model.simulation import simulate as simulate
from .outlooks.outlook import OutlookPaths as OutlookPaths
from .parallel import Workers as Workers
from .publishers.aemo_download import fetch as fetch
from .regimes.diagnostics import Diagnosis as Diagnosis
from .seasonal.trend import Seasonal as Seasonal
from .workflow.analysis import Analysis as Analysis
from .workflow.market import Market as Market
from .workflow.market import read as read
from .workflow.reading import inspect as inspect
from .workflow.reading import load_intervals as load_intervals
from .workflow.reading import load_prices as load_prices
from .workflow.series import compare as compare
from .workflow.series import deseasonalise as deseasonalise
from .workflow.series import fit as fit
from .workflow.series import summarise_study as summarise_study
from .workflow.series import with_uncertainty as with_uncertainty

__version__: str
