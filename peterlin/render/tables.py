import sys

from peterlin.reproduction.writing import tables

sys.modules[__name__] = tables
