// The channel of Schäfer and Turek, with its cylinder a little below the middle.
// The cylinder has `segments` edges, and the cells far from it have the size `size`.
DefineConstant[ segments = 192, size = 0.03 ];
length = 2.2;  height = 0.41;  cx = 0.2;  cy = 0.2;  radius = 0.05;
edge = 2 * Pi * radius / segments;

Point(1) = {0, 0, 0, size};  Point(2) = {length, 0, 0, size};
Point(3) = {length, height, 0, size};  Point(4) = {0, height, 0, size};
Point(5) = {cx, cy, 0};
Point(6) = {cx + radius, cy, 0, edge};  Point(7) = {cx, cy + radius, 0, edge};
Point(8) = {cx - radius, cy, 0, edge};  Point(9) = {cx, cy - radius, 0, edge};
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
  Circle(4 + i) = {5 + i, 5, 6 + i % 4};
EndFor
Transfinite Curve{5:8} = segments / 4 + 1;
Curve Loop(1) = {1:4};
Curve Loop(2) = {5:8};
Plane Surface(1) = {1, 2};

Physical Curve("inlet") = {4};
Physical Curve("outlet") = {2};
Physical Curve("walls") = {1, 3};
Physical Curve("cylinder") = {5:8};
Physical Surface("fluid") = {1};

// The paper's step takes straight cells only.
Mesh.ElementOrder = 1;
