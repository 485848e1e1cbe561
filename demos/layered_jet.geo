// Half a die of radius 1 and its jet, on a grid whose rows grow away from the wall and the surface, and whose columns
// grow away from the lip at (0, 1). The first of each has the size "lip".
DefineConstant[ die = 3, jet = 8, lip = 0.05, growth = 2 ];
Point(1) = {-die, 0, 0}; Point(2) = {0, 0, 0}; Point(3) = {jet, 0, 0};
Point(4) = {jet, 1, 0};  Point(5) = {0, 1, 0}; Point(6) = {-die, 1, 0};
Line(1) = {2, 1}; Line(2) = {2, 3}; Line(3) = {4, 3}; Line(4) = {5, 4}; Line(5) = {5, 6}; Line(6) = {6, 1}; Line(7) = {5, 2};
Curve Loop(1) = {1, -6, -5, 7}; Plane Surface(1) = {1};
Curve Loop(2) = {2, -3, -4, 7}; Plane Surface(2) = {2};
Transfinite Curve{1, 5} = 1 + Ceil(Log(1 + die * (growth - 1) / lip) / Log(growth)) Using Progression growth;
Transfinite Curve{2, 4} = 1 + Ceil(Log(1 + jet * (growth - 1) / lip) / Log(growth)) Using Progression growth;
Transfinite Curve{3, 6, 7} = 1 + Ceil(Log(1 + (growth - 1) / lip) / Log(growth)) Using Progression growth;
Transfinite Surface{1, 2};
Physical Curve("centre") = {1, 2}; Physical Curve("outlet") = {3}; Physical Curve("jet") = {4};
Physical Curve("die") = {5}; Physical Curve("inlet") = {6}; Physical Surface("fluid") = {1, 2};
