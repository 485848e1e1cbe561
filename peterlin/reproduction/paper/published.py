"""The 80 errors and their orders of convergence, as printed in Tables 1-8 of

S. Gou, J. Hu, Q. Wang, F. Jing, G. Zhou, "A Linear HDG scheme for the diffusion type Peterlin viscoelastic
problem", arXiv:2503.08127.

They are compared against, and never enter a computation.
"""

from functools import cache
from pathlib import Path

import pandas as pd


@cache
def published() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_suffix(".csv"))
