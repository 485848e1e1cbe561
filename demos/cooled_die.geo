// The die of die.geo, with a name for the wall of its land and its throat.
Include "die.geo";
Physical Curve("die") = {3, 4};
