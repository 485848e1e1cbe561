// A sector of the unit circle with this `angle`, which is below π, and `across` cells along its radius.
DefineConstant[ angle = 1, across = 4 ];

Point(1) = {0, 0, 0};  Point(2) = {1, 0, 0};  Point(3) = {Cos(angle), Sin(angle), 0};
Line(1) = {1, 2};  Circle(2) = {2, 1, 3};  Line(3) = {3, 1};
Curve Loop(1) = {1:3};
Plane Surface(1) = {1};
MeshSize{1:3} = 1 / across;

Physical Curve("mirrors") = {1, 3};
Physical Curve("wall") = {2};
Physical Surface("fluid") = {1};
