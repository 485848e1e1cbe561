// Half a section through a free stream, with a sphere of diameter 1 on its axis, which is x.
// `edges` on the half circle set all sizes. The stream is cut off `far` diameters upstream and sideways.
DefineConstant[ edges = 16, far = 20 ];
edge = Pi / 2 / edges;

Point(1) = {-far, 0, 0};  Point(2) = {-0.5, 0, 0};  Point(3) = {0, 0.5, 0};    Point(4) = {0.5, 0, 0};
Point(5) = {30, 0, 0};    Point(6) = {30, far, 0};  Point(7) = {-far, far, 0};  Point(8) = {0, 0, 0};
Line(1) = {1, 2};  Circle(2) = {2, 8, 3};  Circle(3) = {3, 8, 4};  Line(4) = {4, 5};
Line(5) = {5, 6};  Line(6) = {6, 7};  Line(7) = {7, 1};
Transfinite Curve{2, 3} = edges / 2 + 1;
Curve Loop(1) = {1:7};
Plane Surface(1) = {1};

// Cells grow with the distance from the sphere, and more slowly along its wake.
Field[1] = MathEval;
Field[1].F = Sprintf("%g * min(1 + 5 * (sqrt(x^2 + y^2) - 0.5), 1.5 + 0.6 * abs(x) + 5 * max(y - 0.7, 0) + 5 * max(-x, 0))", edge);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("stream") = {6, 7};
Physical Curve("outlet") = {5};
Physical Curve("axis") = {1, 4};
Physical Curve("sphere") = {2, 3};
Physical Surface("fluid") = {1};
