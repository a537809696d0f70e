"""The error budget: how much each cause of error moves the accumulated energy and helicity of a series."""

from ._call import MEMBERS, error_budget
from ._figure import draw_budget, plot_error_budget
from ._job import STEPS
from ._text import describe
