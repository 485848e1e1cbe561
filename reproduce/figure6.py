"""Figure 6: det C for the runs of Figures 2-5."""

from launch import reproduce

reproduce("figure6")
