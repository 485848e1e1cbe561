// Half a section through a pipe with a bulge, whose axis is x. It has twelve cells.
Point(1) = {0, 0, 0};  Point(2) = {1, 0, 0};  Point(3) = {1, 1, 0};  Point(4) = {0, 1, 0};  Point(5) = {0.5, 0, 0};
Line(1) = {1, 2};  Line(2) = {2, 3};  Circle(3) = {3, 5, 4};  Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 3;
Transfinite Curve{2, 4} = 4;
Transfinite Surface{1};

Physical Curve("inlet", 1) = {4};
Physical Curve("outlet", 2) = {2};
Physical Curve("wall", 4) = {3};
Physical Surface("fluid", 9) = {1};
