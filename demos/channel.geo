// A channel that narrows to half its height. Mesh it with `gmsh -2 channel.geo`.
size = 0.125;
Point(1) = {0, 0, 0, size};
Point(2) = {3, 0, 0, size};
Point(3) = {3, 0.5, 0, size};
Point(4) = {2, 0.5, 0, size};
Point(5) = {1, 1, 0, size};
Point(6) = {0, 1, 0, size};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
Physical Curve("inlet") = {6};
Physical Curve("outlet") = {2};
Physical Curve("walls") = {1, 3, 4, 5};
Physical Surface("fluid") = {1};
