from .base.errors import InputError as InputError
from .base.errors import TrustWarning as TrustWarning
from .data.api import check_data as check_data
from .data.api import download_data as download_data
from .data.api import read_data as read_data
from .data.series import Series as Series
from .model.display.flows import as_flows as as_flows
from .model.display.model_page import read_model as read_model
from .model.model import Model as Model
from .render.result import Result as Result
from .runs.fitting import fit as fit
from .runs.fitting import resume as resume
from .runs.run import Run as Run
from .runs.run import load as load
from .studies.analyse.study import Analysis as Analysis
from .studies.analyse.study import analyse as analyse
from .studies.backtest.study import backtest as backtest
from .studies.batch.study import batch as batch
from .studies.compare.study import compare as compare
from .studies.manuscript.study import manuscript as manuscript
from .studies.new.shipped import shipped as shipped
from .studies.new.study import new as new
from .studies.profile.study import profile as profile
from .studies.sensitivity.study import sensitivity as sensitivity
from .studies.simulate.study import simulate as simulate
from .studies.validate.study import validate as validate

__version__: str
