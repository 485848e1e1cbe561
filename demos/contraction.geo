// The upper half of a planar 4:1 contraction at x = 0. The narrow channel has the half-width 1.
DefineConstant[ corner = 0.04 ];

Point(1) = {-20, 0, 0};  Point(2) = {40, 0, 0};  Point(3) = {40, 1, 0};
Point(4) = {0, 1, 0};    Point(5) = {0, 4, 0};   Point(6) = {-20, 4, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

// Cells have the size `corner` at the re-entrant corner, and three times that where the vortex leaves the wall.
Field[1] = MathEval;
Field[1].F = Sprintf("%g * min(1 + 5 * sqrt(x^2 + (y - 1)^2), 3 + 5 * sqrt((x + 1.2)^2 + (y - 4)^2))", corner);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeMax = 25 * corner;

Physical Curve("axis") = {1};
Physical Curve("outlet") = {2};
Physical Curve("narrow wall") = {3};
Physical Curve("step") = {4};
Physical Curve("wide wall") = {5};
Physical Curve("inlet") = {6};
Physical Surface("fluid") = {1};
