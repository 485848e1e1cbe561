// The upper half of a channel of half-width 2, with a body of radius 1 on its axis. All cells have about one `size`.
DefineConstant[ size = 0.6 ];
SetFactory("OpenCASCADE");
Rectangle(1) = {-15, 0, 0, 30, 2};
Disk(2) = {0, 0, 0, 1};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;

e = 1e-3;
Physical Curve("inlet") = Curve In BoundingBox{-15 - e, -e, -e, -15 + e, 2 + e, e};
Physical Curve("outlet") = Curve In BoundingBox{15 - e, -e, -e, 15 + e, 2 + e, e};
Physical Curve("wall") = Curve In BoundingBox{-15 - e, 2 - e, -e, 15 + e, 2 + e, e};
Physical Curve("axis") = Curve In BoundingBox{-15 - e, -e, -e, 15 + e, e, e};
Physical Curve("body") = Curve In BoundingBox{-1 - e, -e, -e, 1 + e, 1 + e, e};
Physical Surface("fluid") = {3};
