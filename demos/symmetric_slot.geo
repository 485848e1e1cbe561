// A cross-slot with sharp corners, whose arms have the width 1 and the length 10. The mesh is its own mirror image in
// both axes: on any other, the flow would lean to one side and never lose its symmetry.
// `cells` lie across half an arm.
DefineConstant[ cells = 4 ];
places[] = {-10.5, -0.5, 0, 0.5, 10.5};

// The point (i, j) of that grid has the number 13 + i + 5 j. A line leads outwards, and is numbered by its end.
For i In {-2:2}
  For j In {-2:2}
    If (Abs(i * j) < 4)
      Point(13 + i + 5 * j) = {places[i + 2], places[j + 2], 0};
    EndIf
  EndFor
EndFor
For i In {-2:2}
  For j In {-2:2}
    For upright In {0:1}
      far = upright ? j : i;  end = 13 + i + 5 * j;  line = 100 * (1 + upright) + end;
      If (Abs(i * j) < 4 && far != 0)
        Line(line) = {end - far / Abs(far) * (1 + 4 * upright), end};
        If (Abs(far) == 1)
          Transfinite Curve{line} = cells + 1 Using Bump 0.3;
        Else
          Transfinite Curve{line} = 1.5 * cells + 1 Using Progression 60^(1 / (1.5 * cells - 1));
        EndIf
      EndIf
    EndFor
  EndFor
EndFor
// A block is numbered by its outer corner.
For i In {-2:2}
  For j In {-2:2}
    If (i * j != 0 && Abs(i * j) < 4)
      end = 13 + i + 5 * j;  dx = i / Abs(i);  dy = 5 * j / Abs(j);
      Curve Loop(end) = {100 + end - dy, 200 + end, -(100 + end), -(200 + end - dx)};
      Plane Surface(end) = {end};
      Transfinite Surface{end} = {end - dx - dy, end - dy, end, end - dx};
    EndIf
  EndFor
EndFor

Physical Curve("left") = {206, 216};
Physical Curve("right") = {210, 220};
Physical Curve("bottom") = {102, 104};
Physical Curve("top") = {122, 124};
Physical Surface("fluid") = Surface{:};
