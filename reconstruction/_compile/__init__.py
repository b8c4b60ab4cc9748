"""The numerical loops run uncompiled until a job is large enough to repay their compilation."""

from .kernel import entry, inner
from .vectors import copy, dot, subtract
from .workload import one_of
