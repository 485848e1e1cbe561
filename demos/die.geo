// Half a section through a barrel and a round die, in millimetres. A cone with a rounded throat joins them.
DefineConstant[ radius = 0.5, length = 5, cells = 3 ];
barrel = 4 * radius;  round = radius / 2;
// The cone has a half-angle of 45°, and the throat is tangent to it and to the die.
throat = radius + round * (1 - Sqrt(0.5));  start = -round * Sqrt(0.5);

Point(1) = {-3 * barrel, 0, 0};  Point(2) = {length, 0, 0};  Point(3) = {length, radius, 0};
Point(4) = {0, radius, 0};       Point(5) = {start, throat, 0};
Point(6) = {start - barrel + throat, barrel, 0};  Point(7) = {-3 * barrel, barrel, 0};
Point(8) = {0, radius + round, 0};
Line(1) = {1, 2};  Line(2) = {2, 3};  Line(3) = {3, 4};  Circle(4) = {4, 8, 5};
Line(5) = {5, 6};  Line(6) = {6, 7};  Line(7) = {7, 1};
Curve Loop(1) = {1:7};
Plane Surface(1) = {1};

// `cells` lie across the die and across the barrel.
MeshSize{2, 3} = radius / cells;
MeshSize{4, 5} = radius / cells / 2;
MeshSize{1, 6, 7} = barrel / cells;

Physical Curve("outlet") = {2};
Physical Curve("inlet") = {7};
Physical Surface("fluid") = {1};
