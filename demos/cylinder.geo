// The upper half of a channel of half-width 2 with a cylinder of radius 1. `edges` on the half circle set all sizes,
// and cells on the axis behind it are `wake` times smaller than they would be.
DefineConstant[ edges = 48, wake = 1 ];
angle = Pi / edges;

Point(1) = {-15, 0, 0};  Point(2) = {-1, 0, 0};  Point(3) = {0, 1, 0};    Point(4) = {1, 0, 0};
Point(5) = {15, 0, 0};   Point(6) = {15, 2, 0};  Point(7) = {-15, 2, 0};  Point(8) = {0, 0, 0};
Line(1) = {1, 2};  Circle(2) = {2, 8, 3};  Circle(3) = {3, 8, 4};  Line(4) = {4, 5};
Line(5) = {5, 6};  Line(6) = {6, 7};  Line(7) = {7, 1};
Transfinite Curve{2, 3} = edges / 2 + 1;
Curve Loop(1) = {1:7};
Plane Surface(1) = {1};

// Cells grow with the distance from the cylinder, and more slowly along its wake.
Field[1] = MathEval;
Field[1].F = Sprintf("%g * min(1 + 4 * (sqrt(x^2 + y^2) - 1), (1 + 1.5 * abs(x - 1)) / %g + 8 * y + 4 * max(x - 3, 0) + 9 * max(1 - x, 0))", angle, wake);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeMax = 24 * angle;

Physical Curve("inlet") = {7};
Physical Curve("outlet") = {5};
Physical Curve("axis") = {1, 4};
Physical Curve("cylinder") = {2, 3};
Physical Curve("wall") = {6};
Physical Surface("fluid") = {1};
