// A rectangle from (0, bottom) to (length, bottom + 1), with `across` cells across and `along` along it.
// `grading` makes a structured mesh so many times finer from row to row, towards the top or with `both` towards both sides.
DefineConstant[ length = 4, bottom = 0, across = 4, along = 6, structured = 1, grading = 1, both = 0, periodic = 0 ];

Point(1) = {0, bottom, 0};           Point(2) = {length, bottom, 0};
Point(3) = {length, bottom + 1, 0};  Point(4) = {0, bottom + 1, 0};
Line(1) = {1, 4};  Line(2) = {2, 3};  Line(3) = {1, 2};  Line(4) = {4, 3};
Curve Loop(1) = {3, 2, -4, -1};
Plane Surface(1) = {1};

If (structured)
  Transfinite Curve{3, 4} = along + 1;
  If (both)
    Transfinite Curve{1, 2} = across + 1 Using Bump 1 / grading^3;
  Else
    Transfinite Curve{1, 2} = across + 1 Using Progression 1 / grading;
  EndIf
  Transfinite Surface{1};
Else
  MeshSize{1:4} = 1 / across;
EndIf

If (periodic)
  Periodic Curve{2} = {1} Translate{length, 0, 0};
Else
  Physical Curve("inlet") = {1};
  Physical Curve("outlet") = {2};
EndIf
Physical Curve("bottom") = {3};
Physical Curve("top") = {4};
Physical Surface("fluid") = {1};
