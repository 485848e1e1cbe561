// The gap between two cylinders. `edges` lie on each quarter of the inner one.
DefineConstant[ inner = 1, outer = 2, edges = 4 ];
SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, inner};
Circle(2) = {0, 0, 0, outer};
Curve Loop(1) = {2};
Curve Loop(2) = {1};
Plane Surface(1) = {1, 2};
MeshSize{1} = Pi / 2 * inner / edges;
MeshSize{2} = Pi / 2 * outer / edges;

Physical Curve("inner") = {1};
Physical Curve("outer") = {2};
Physical Surface("fluid") = {1};
