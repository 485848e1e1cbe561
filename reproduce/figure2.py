"""Figure 2: Example 2 by HDG, at t = 1."""

from launch import reproduce

reproduce("figure2")
