# The whole public interface. Type checkers read this file, and so does `__init__.py`.

from .errors import DataError as DataError
from .errors import ModelError as ModelError
from .errors import MrsError as MrsError
from .errors import MrsWarning as MrsWarning
from .errors import UsageError as UsageError
from .estimation.comparison import compare as compare
from .estimation.fit_file import load_fit as load_fit
from .estimation.fit_file import save_fit as save_fit
from .estimation.fitting import fit as fit
from .estimation.intervals import with_intervals as with_intervals
from .estimation.result import Fit as Fit
from .estimation.study import study as study
from .estimation.study import summarise_study as summarise_study
from .estimation.tasks import Workers as Workers
from .inference.paths import best_path as best_path
from .inference.paths import sample_paths as sample_paths
from .inference.posterior import Posterior as Posterior
from .inference.posterior import smooth as smooth
from .market.aemo.download import fetch as fetch
from .market.covariates import load_covariates as load_covariates
from .market.prices import load_demand as load_demand
from .market.prices import load_intervals as load_intervals
from .market.prices import load_prices as load_prices
from .market.prices import load_within_day as load_within_day
from .model.catalogue import list_models as list_models
from .model.catalogue import load_model as load_model
from .model.model import Model as Model
from .model.simulation import simulate as simulate
from .output.report import report as report
from .prediction.backtest import backtest as backtest
from .prediction.classification import classify as classify
from .prediction.classification import episodes as episodes
from .prediction.diagnostics import Diagnosis as Diagnosis
from .prediction.diagnostics import diagnose as diagnose
from .prediction.forecast import forecast as forecast
from .prediction.scenarios import scenarios as scenarios
from .prediction.scores import score_backtest as score_backtest
from .prediction.settlement import settle as settle
from .seasonal import Seasonal as Seasonal
from .seasonal import deseasonalise as deseasonalise

__version__: str
