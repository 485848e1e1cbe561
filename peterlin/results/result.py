import sys

from peterlin.reproduction.runs import result

sys.modules[__name__] = result
