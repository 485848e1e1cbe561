// The unit square, in cells of about 1/n. As a body of revolution it is a cylinder.
DefineConstant[ n = 4 ];
Point(1) = {0, 0, 0};  Point(2) = {1, 0, 0};  Point(3) = {1, 1, 0};  Point(4) = {0, 1, 0};
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
EndFor
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Mesh.MeshSizeMin = 1 / n;
Mesh.MeshSizeMax = 1 / n;

Physical Curve("bottom") = {1};
Physical Curve("others") = {2, 3, 4};
Physical Surface("fluid") = {1};
