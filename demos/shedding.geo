// A cylinder of diameter 1 in the middle of a channel of height 2. `edges` on the circle set all sizes.
DefineConstant[ edges = 16 ];
SetFactory("OpenCASCADE");
Rectangle(1) = {-5, -1, 0, 20, 2};
Disk(2) = {0, 0, 0, 0.5};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };

// Cells grow with the distance from the cylinder, and more slowly behind it.
Field[1] = MathEval;
Field[1].F = Sprintf("%g * (1 + min(1.5 * (sqrt(x^2 + y^2) - 0.5), 0.5 + 0.2 * abs(x) + max(-x, 0)))", Pi / edges);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

e = 1e-3;
Physical Curve("inlet") = Curve In BoundingBox{-5 - e, -1 - e, -e, -5 + e, 1 + e, e};
Physical Curve("outlet") = Curve In BoundingBox{15 - e, -1 - e, -e, 15 + e, 1 + e, e};
Physical Surface("fluid") = {3};
