// Half a die of radius or half-width 1, and the straight jet that leaves it. The lip is at (0, 1).
DefineConstant[ die = 5, jet = 20, lip = 0.05, size = 0.5 ];
Point(1) = {-die, 0, 0}; Point(2) = {jet, 0, 0}; Point(3) = {jet, 1, 0};
Point(4) = {0, 1, 0};    Point(5) = {-die, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 1};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};
// The cells grow from the size "lip" to "size".
Field[1] = MathEval;
Field[1].F = Sprintf("Min(%g, %g + %g * Sqrt(x^2 + (y - 1)^2))", size, lip, 0.7 * size);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Physical Curve("centre") = {1};
Physical Curve("outlet") = {2};
Physical Curve("jet") = {3};
Physical Curve("die") = {4};
Physical Curve("inlet") = {5};
Physical Surface("fluid") = {1};
