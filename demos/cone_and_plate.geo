// Half a section through the gap of a cone and plate, in millimetres. The axis is y, and the rim is part of a sphere.
DefineConstant[ radius = 25, degrees = 2, cells = 2 ];
angle = degrees * Pi / 180;

Point(1) = {0, 0, 0};  Point(2) = {radius, 0, 0};  Point(3) = {radius * Cos(angle), radius * Sin(angle), 0};
Line(1) = {1, 2};  Circle(2) = {2, 1, 3};  Line(3) = {1, 3};
Curve Loop(1) = {1, 2, -3};
Plane Surface(1) = {1};

// A fan, with `cells` across the gap. Along it they shrink towards the tip and towards the rim.
Transfinite Curve{1, 3} = 10 * cells + 1 Using Bump 0.1;
Transfinite Curve{2} = cells + 1;
Transfinite Surface{1} = {1, 2, 3};

Physical Curve("plate") = {1};
Physical Curve("rim") = {2};
Physical Curve("cone") = {3};
Physical Surface("fluid") = {1};
