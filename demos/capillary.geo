// Half a section through a capillary rheometer, in millimetres: a barrel, and a die with a sharp entry.
// The entry is flat, or with cone = 1 has a half-angle of 45°. `size` scales all cells.
DefineConstant[ cone = 0, size = 1 ];

Point(1) = {-19.25, 0, 0, 2.5 * size};  Point(2) = {0, 0, 0, 0.3 * size};  Point(3) = {5, 0, 0, 0.45 * size};
Point(4) = {5, 0.5, 0, 0.45 * size};    Point(5) = {0, 0.5, 0, 0.08 * size};
Point(6) = {-4.25 * cone, 4.75, 0, 1.8 * size};  Point(7) = {-19.25, 4.75, 0, 2.5 * size};
For i In {1:7}
  Line(i) = {i, i % 7 + 1};
EndFor
Curve Loop(1) = {1:7};
Plane Surface(1) = {1};

Physical Curve("outlet") = {3};
Physical Curve("inlet") = {7};
Physical Surface("fluid") = {1};
