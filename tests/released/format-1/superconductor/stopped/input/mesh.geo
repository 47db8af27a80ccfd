SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1};
Physical Surface("a") = {1};
Physical Curve("bottom") = {1};
Physical Curve("top") = {3};
