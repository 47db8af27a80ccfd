// The unit square, cut regularly into 30 x 30 squares unless regular = 0.
DefineConstant[ regular = 1 ];
Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0};
Point(3) = {1, 1, 0};
Point(4) = {0, 1, 0};
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
EndFor
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
If (regular)
  Transfinite Curve{1:4} = 31;
  Transfinite Surface{1} Right;
EndIf
Physical Surface("table") = {1};
