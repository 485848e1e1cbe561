import sys

from peterlin.reproduction.writing import destination

sys.modules[__name__] = destination
