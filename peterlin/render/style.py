import sys

from peterlin.flow.drawing import style

sys.modules[__name__] = style
