// Half a section through an endless pipe of radius 1, whose axis is x. `cells` lie across it.
DefineConstant[ cells = 2 ];
length = 3 / cells;
Point(1) = {0, 0, 0};  Point(2) = {length, 0, 0};  Point(3) = {length, 1, 0};  Point(4) = {0, 1, 0};
Line(1) = {1, 2};  Line(2) = {2, 3};  Line(3) = {4, 3};  Line(4) = {1, 4};
Curve Loop(1) = {1, 2, -3, -4};
Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 4;
Transfinite Curve{2, 4} = cells + 1;
Transfinite Surface{1};
Periodic Curve{2} = {4} Translate{length, 0, 0};

Physical Curve("wall") = {3};
Physical Surface("fluid") = {1};
