// A cross-slot in metres: channels 100 microns wide and ten times as long, with rounded corners.
DefineConstant[ cells = 4 ];
w = 50e-6;  r = 10e-6;  L = 1e-3;

// Each quarter has the end of an arm and the wall that follows it, turned into place.
For q In {0:3}
  c = Cos(q * Pi / 2);  s = Sin(q * Pi / 2);
  xs[] = {L, L, w + r, w + r, w};  ys[] = {-w, w, w, w + r, w + r};
  For i In {0:4}
    Point(5 * q + i + 1) = {c * xs[i] - s * ys[i], s * xs[i] + c * ys[i], 0};
  EndFor
EndFor
For q In {0:3}
  Line(4 * q + 1) = {5 * q + 1, 5 * q + 2};
  Line(4 * q + 2) = {5 * q + 2, 5 * q + 3};
  Circle(4 * q + 3) = {5 * q + 3, 5 * q + 4, 5 * q + 5};
  Line(4 * q + 4) = {5 * q + 5, (5 * q + 5) % 20 + 1};
EndFor
Curve Loop(1) = {1:16};
Plane Surface(1) = {1};

// `cells` across a channel, and finer at the corners and along the strand that forms on x = 0.
Field[1] = MathEval;
Field[1].F = Sprintf("%g * min(1, min(0.1 + (abs(x) + 0.1 * abs(y)) / %g, 0.15 + sqrt((abs(x) - %g)^2 + (abs(y) - %g)^2) / %g))", 2 * w / cells, w, w, w, w);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("right") = {1};
Physical Curve("top") = {5};
Physical Curve("left") = {9};
Physical Curve("bottom") = {13};
Physical Surface("fluid") = {1};
