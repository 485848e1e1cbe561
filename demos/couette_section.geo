// A section along the gap between two endless cylinders, whose axis is y. `cells` lie across it.
DefineConstant[ inner = 1, outer = 2, cells = 2 ];
Point(1) = {inner, 0, 0};  Point(2) = {outer, 0, 0};  Point(3) = {outer, 1, 0};  Point(4) = {inner, 1, 0};
Line(1) = {1, 2};  Line(2) = {2, 3};  Line(3) = {4, 3};  Line(4) = {1, 4};
Curve Loop(1) = {1, 2, -3, -4};
Plane Surface(1) = {1};
Transfinite Curve{1, 3} = cells + 1;
Transfinite Curve{2, 4} = 4;
Transfinite Surface{1};
Periodic Curve{3} = {1} Translate{0, 1, 0};

Physical Curve("inner") = {4};
Physical Curve("outer") = {2};
Physical Surface("fluid") = {1};
